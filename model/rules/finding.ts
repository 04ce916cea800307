export interface Finding {
  /** Stable, for tools: docs/warnings.md lists them. */
  code: string;
  /** An error always fails a test, a warning fails a strict one, and a note none. */
  severity: 'error' | 'warning' | 'note';
  /** The policy, permission, resource or type that it is about. */
  subject?: string;
  /** What happens, and what to do about it. */
  message: string;
  /** The reason for which a warning was accepted. It is a note then. */
  accepted?: string;
  /** Which resource server it is in, where several were tested. */
  server?: string;
}

export function warning(code: string, subject: string | undefined, message: string): Finding {
  return { code, severity: 'warning', subject, message };
}
