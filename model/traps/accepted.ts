/** Warnings that someone has read and decided to live with, so that a strict test still fails on every other. */
import { type Finding } from '../rules/finding';

export interface Acceptance {
  /** The warning's code. */
  warning: string;
  /** Its subject, where it has one. */
  about?: string;
  /** A part of its message, to tell it from others with the same code and subject. */
  text?: string;
  reason: string;
  /** File and line. */
  place: string;
}

/** Turns each accepted warning into a note. An entry counts only if it fits exactly one, so it cannot hide a new one. */
export function withAccepted(findings: Finding[], acceptances: Acceptance[]): Finding[] {
  const reasons = new Map<Finding, string>();
  const idle = acceptances.flatMap((entry): Finding[] => {
    const fitting = findings.filter((finding) => fits(entry, finding));
    const [first, another] = fitting.filter(({ severity }) => severity === 'warning');
    if (first && !another) reasons.set(first, entry.reason);
    if (first && !another) return [];
    const problem = another
      ? 'fits several warnings, and so accepts none. Add `text`, with a part of the message'
      : fitting.some(({ severity }) => severity === 'error')
        ? 'names an error, which cannot be accepted'
        : 'fits no warning. Remove it, or correct its `warning` and `about`';
    const message = `${entry.place}: this entry of accept ${problem}.`;
    return [{ code: 'accepts-nothing', severity: 'note', subject: entry.about, message }];
  });
  const settled = findings.map((finding): Finding => {
    const accepted = reasons.get(finding);
    if (accepted === undefined) return finding;
    return { ...finding, severity: 'note', accepted, message: `${finding.message} Accepted: ${accepted}` };
  });
  return [...settled, ...idle];
}

/** The entry that would accept this one of the findings, without its reason. */
export function acceptanceOf(finding: Finding, all: Finding[]): Omit<Acceptance, 'reason' | 'place'> {
  const entry = { warning: finding.code, about: finding.subject };
  const isAlone = !all.some((other) => other !== finding && fits(entry, other));
  return isAlone && finding.code !== 'not-read' ? entry : { ...entry, text: finding.message };
}

function fits({ warning, about, text = '' }: Partial<Acceptance>, { code, subject, message }: Finding): boolean {
  return code === warning && subject === about && message.includes(text);
}
