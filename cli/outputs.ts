import { UserError } from '../model/errors';
import { readData } from './sources/data';

export const DEFAULT_DATA_DIR = '.local';
export const DEFAULT_OUTPUTS = `${DEFAULT_DATA_DIR}/outputs.json`;

/** The car stack's outputs, as `outputs.json` and `pulumi stack output --json --show-secrets` hold them. */
export interface StackOutputs {
  apiUrl: string;
  keycloakUrl: string;
  realm: string;
  issuer: string;
  clientId: string;
  loginClientId: string;
  accountUrl: string;
  resourcesUrl: string;
  adminUsername: string;
  clientSecret: string;
  adminPassword: string;
  /** Only on an existing Keycloak: where the administrator lives, and a service account in place of a user. */
  adminRealm?: string;
  adminClientId?: string;
  adminClientSecret?: string;
  /** Only where `demoUsers` is on. */
  demoPassword?: string;
  /** The stack's name and its config without secrets, so that `uma drift` can run the program as it was deployed. */
  stack: { name: string; config: Record<string, string> };
  /** Keycloak's ids of the rules by name, as Pulumi's state has them. A local run has no such state. */
  ruleIds?: Record<'scopes' | 'resources' | 'policies', Record<string, string>>;
}

/** Reads a file of outputs, and checks that those `needed` are there. Another project's stack may lack the rest. */
export function readOutputs<Key extends keyof StackOutputs>(
  file: string,
  needed: readonly Key[] = [],
): Partial<StackOutputs> & Pick<Required<StackOutputs>, Key> {
  const outputs = Object(readData(file)) as Required<StackOutputs>;
  const hidden = needed.filter((key) => outputs[key] === '[secret]');
  if (hidden.length > 0) {
    throw new UserError(`${file} hides ${hidden.join(', ')}. Write it with: pulumi stack output --json --show-secrets`);
  }
  const missing = needed.filter((key) => !outputs[key]);
  if (missing.length > 0) throw new UserError(`${file} lacks these stack outputs: ${missing.join(', ')}.`);
  return outputs;
}
