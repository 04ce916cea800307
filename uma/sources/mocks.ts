import { randomInt, randomUUID } from 'node:crypto';
import type { runtime } from '@pulumi/pulumi';
import { type Declared, keycloakKind, providerName, serviceAccountId } from '../../model/declared/declared';

type Inputs = Record<string, unknown>;

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
const SECRET_MARK = '4dabf18193072939515e22adb298388d';
const AUTO_NAMED: Record<string, string> = { Realm: 'realm', Client: 'clientId' };

/** Stands in for the providers: records what a program declares, and answers with the outputs they would compute. */
export class RecordingMocks implements runtime.Mocks {
  readonly resources: Declared[] = [];
  /** The kind and input of each secret that goes into Keycloak. */
  readonly secretInputs: [kind: string, input: string][] = [];
  private readonly byId = new Map<string, Inputs>();

  /** `generated` holds random values by resource name. Those that are there are used again; new ones are added. */
  constructor(readonly generated: Record<string, string> = {}) {}

  newResource(resource: runtime.MockResourceArgs): runtime.MockResourceResult {
    const { type, name, id: importId, provider } = resource;
    const given: unknown = resource.inputs;
    const inputs = revealed(given) as Inputs;
    const kind = keycloakKind(type);
    this.noteSecrets(type, given);
    if (type === 'pulumi:pulumi:StackReference') return { id: name, state: { name: inputs.name, outputs: {} } };
    // `get()` of what a lookup has found.
    if (importId && this.byId.has(importId)) return { id: importId, state: this.byId.get(importId) as Inputs };
    // Pulumi names a resource after itself when the program gives no name.
    const nameKey =
      kind && (AUTO_NAMED[kind] ?? (/(Role|Group|Scope|Policy|Permission|Resource|Mapper)$/.test(kind) && 'name'));
    if (nameKey && !kind.startsWith('ClientServiceAccount')) inputs[nameKey] ??= name;

    const id = kind === 'Realm' ? String(inputs.realm) : importId || this.newId(name);
    const state = this.record({ type, name, id, inputs, provider: providerName(provider) });
    return { id, state: { ...state, ...(given as Inputs) } };
  }

  /** A lookup finds what it asks for. */
  call({ token, inputs: given, provider }: runtime.MockCallArgs): Inputs {
    const inputs = revealed(given) as Inputs;
    const type = token.replace(/\/get(\w+):get\w+$/, '/$1:$1');
    const kind = keycloakKind(type);
    this.noteSecrets(type, given);
    if (kind === 'ClientServiceAccountUser') return { ...inputs, id: serviceAccountId(String(inputs.clientId)) };

    const name = String(inputs.name ?? inputs.clientId ?? inputs.username ?? inputs.groupPath ?? inputs.realm);
    const id = kind === 'Realm' ? name : this.newId(name);
    return { ...this.record({ type, name, id, inputs, existing: true, provider: providerName(provider) }), id };
  }

  private noteSecrets(type: string, inputs: unknown): void {
    const kind = keycloakKind(type);
    if (kind)
      for (const [input, value] of Object.entries(inputs as Inputs))
        if (holdsSecret(value)) this.secretInputs.push([kind, input]);
  }

  private newId(name: string): string {
    return `${name}#${this.resources.length}`;
  }

  private record(resource: Declared): Inputs {
    const state = { ...this.computed(resource), ...resource.inputs };
    this.resources.push(resource);
    this.byId.set(resource.id, state);
    return state;
  }

  private computed({ type, name, id, inputs }: Declared): Inputs {
    switch (keycloakKind(type) ?? type) {
      case 'Client':
        return {
          resourceServerId: id,
          serviceAccountUserId: serviceAccountId(id),
          clientSecret: this.secretOf(name, inputs),
        };
      case 'Group': {
        const parent = this.byId.get(String(inputs.parentId))?.path as string | undefined;
        return { path: inputs.groupPath ?? `${parent ?? ''}/${String(inputs.name)}` };
      }
      case 'random:index/randomPassword:RandomPassword':
      case 'random:index/randomString:RandomString':
        return { result: this.random(name, Number(inputs.length)) };
      case 'random:index/randomUuid:RandomUuid':
        return { result: (this.generated[name] ??= randomUUID()) };
      default:
        // A social provider is called after its vendor.
        if (type.endsWith('IdentityProvider'))
          return { alias: /:(\w*)IdentityProvider$/.exec(type)?.[1]?.toLowerCase().replace('v4', '-v4') };
        return type.startsWith('docker:') ? { name, imageId: id, repoDigest: id } : {};
    }
  }

  /** Keycloak generates a secret for a confidential client that has none, and the program may output it. */
  private secretOf(name: string, inputs: Inputs): unknown {
    if (inputs.accessType === 'CONFIDENTIAL') inputs.clientSecret ??= this.random(`${name}/clientSecret`, 32);
    return inputs.clientSecret;
  }

  private random(name: string, length: number): string {
    return (this.generated[name] ??= Array.from({ length }, () => ALPHABET[randomInt(ALPHABET.length)]).join(''));
  }
}

function holdsSecret(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const isData = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isData && (SECRET_MARK in value || Object.values(value).some(holdsSecret));
}

/** The same value without Pulumi's wrappers around secrets, and without references to resources. */
function revealed(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(revealed);
  if (typeof value !== 'object' || value === null) return value;
  if (SECRET_MARK in value) return revealed((value as Inputs).value);
  if (Object.getPrototypeOf(value) !== Object.prototype) return undefined;
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, revealed(child)]));
}
