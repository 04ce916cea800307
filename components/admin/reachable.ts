import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../model/text/errors';
import { send } from './admin';

const PAUSE_MS = 2000;

/**
 * Waits until Keycloak answers at this URL, by a connection that is trusted. An Ingress can be ready before its name
 * resolves or its certificate has been issued.
 *
 * @param progress Is told each new reason why it does not answer yet.
 */
export async function untilReachable(url: string, seconds: number, progress: (text: string) => unknown): Promise<void> {
  const deadline = Date.now() + seconds * 1000;
  for (let told; ; await sleep(PAUSE_MS)) {
    const problem = await whyUnreachable(url.replace(/\/+$/, '')).catch((error: Error) => error.message);
    if (problem === undefined) return;
    if (Date.now() >= deadline) {
      throw new UserError(
        `${problem} It has not answered in ${seconds} s. Check the name's DNS record, the Ingress and its certificate, ` +
          'and run pulumi up again. NODE_EXTRA_CA_CERTS and SSL_CERT_FILE can name a CA of your own.',
      );
    }
    if (problem !== told) await progress(`Waiting up to ${seconds} s for the Admin API. ${problem}`);
    told = problem;
  }
}

/** A controller's default page can be a 200 too. */
async function whyUnreachable(url: string): Promise<string | undefined> {
  const response = await send(url, '/realms/master');
  const { realm } = (await response.json().catch(() => ({}))) as { realm?: unknown };
  return realm === 'master' ? undefined : `${url} answers ${response.status}, and not as Keycloak does.`;
}
