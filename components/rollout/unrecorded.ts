/**
 * A run that is killed may have created a role, group or demo user that its state does not show, and the next would
 * fail on the name. Such a namesake is imported. It is never deleted, since nothing can show that nobody has used it.
 */
import * as pulumi from '@pulumi/pulumi';
import { UserError } from '../../model/text/errors';
import { type Admin, path } from '../admin/admin';
import { adminOf } from './login';
import { Run } from './run';

interface Inputs extends Partial<
  Record<'clientId' | 'parentId' | 'name' | 'description' | 'username' | 'email', string>
> {
  realmId: string;
  initialPassword?: { value: string };
}

interface Found {
  id: string;
  name?: string;
  description?: string;
  email?: string;
  composite?: boolean;
}

/** `isFresh` if it is as a run leaves it. Taking over any other could give the rules' grants to people who have it. */
type Finder = (admin: Admin, realm: string, inputs: Inputs) => Promise<{ id: string; isFresh: boolean } | undefined>;

const FINDERS: Record<string, Finder> = {
  async 'keycloak:index/role:Role'(admin, realm, { clientId, name = '', description = '' }) {
    const at = realm + (clientId ? path`/clients/${clientId}` : '') + path`/roles/${name}`;
    const role = await admin.find<Found>(at);
    if (!role) return undefined;
    const isAsDeclared = !role.composite && (role.description ?? '') === description;
    const isUnheld = (await areEmpty(admin, at, 'users', 'groups')) && !(await isInComposite(admin, realm, role.id));
    return { id: role.id, isFresh: isAsDeclared && isUnheld };
  },
  async 'keycloak:index/group:Group'(admin, realm, { parentId, name = '' }) {
    const siblings = realm + (parentId ? path`/groups/${parentId}/children` : '/groups');
    const all = await admin.list<Found>(siblings + path`?exact=true&search=${name}`);
    const id = all.find((group) => group.name === name)?.id;
    if (!id) return undefined;
    const isDefault = (await admin.get<Found[]>(`${realm}/default-groups`)).some((group) => group.id === id);
    const isEmpty = await areEmpty(admin, realm + path`/groups/${id}`, 'members', 'children', 'role-mappings');
    return { id, isFresh: isEmpty && !isDefault };
  },
  async 'keycloak:index/user:User'(admin, realm, { username = '', email }) {
    const [user] = await admin.get<Found[]>(realm + path`/users?exact=true&username=${username}`);
    if (!user) return undefined;
    const isLocal = await areEmpty(admin, realm + path`/users/${user.id}`, 'federated-identity');
    return { id: user.id, isFresh: isLocal && user.email === email };
  },
};

async function areEmpty(admin: Admin, at: string, ...lists: string[]): Promise<boolean> {
  const found = await Promise.all(lists.map((list) => admin.get<object>(`${at}/${list}?max=1`)));
  return found.every((each) => Object.keys(each).length === 0);
}

/** Keycloak lists what a composite holds, and not the other way round. */
async function isInComposite(admin: Admin, realm: string, roleId: string): Promise<boolean> {
  const clients = await admin.list<Found>(`${realm}/clients`);
  for (const container of [realm, ...clients.map(({ id }) => realm + path`/clients/${id}`)]) {
    for (const { id } of (await admin.list<Found>(`${container}/roles`)).filter((role) => role.composite)) {
      const members = await admin.list<Found>(realm + path`/roles-by-id/${id}/composites`);
      if (members.some((member) => member.id === roleId)) return true;
    }
  }
  return false;
}

/** The options for a component's roles, groups, users and their memberships, where the realm or client is the stack's own. */
export function importingUnrecorded(
  component: pulumi.Resource,
): Pick<pulumi.CustomResourceOptions, 'hooks' | 'transforms'> {
  const run = Run.current();
  if (!run) return {};
  const login = adminOf(component);
  /** Of the users who were imported, by id. */
  const passwords = new Map<string, string>();

  const transform: pulumi.ResourceTransform = async ({ type, name, props, opts }) => {
    const [find, deployed] = [FINDERS[type], await run.deployed];
    if (!find || deployed.some((each) => each.type === type && each.name === name)) return undefined;
    const [admin, inputs] = [await login, await ifKnown<Inputs>(props)];
    if (!admin || !inputs) return undefined;
    const found = await find(admin, path`/realms/${inputs.realmId}`, inputs).catch(unlessPreview);
    // One that the state has under another name is for an alias to match.
    if (!found || deployed.some(({ id }) => id === found.id)) return undefined;

    if (!found.isFresh) {
      await pulumi.log.warn(nameTaken(type, inputs), component);
      return undefined;
    }
    if (inputs.initialPassword) passwords.set(found.id, inputs.initialPassword.value);
    return { props, opts: { ...opts, import: `${inputs.realmId}/${found.id}` } };
  };

  // The provider sets a password in a call of its own, after a creation only. An import runs no hook, so a membership does.
  const setPassword = run.hook(async ({ newInputs = {} }) => {
    const [admin, id] = [await login, String(newInputs.userId)];
    const value = passwords.get(id);
    if (!admin || !passwords.delete(id)) return;
    const at = path`/realms/${String(newInputs.realmId)}/users/${id}`;
    if (await areEmpty(admin, at, 'credentials')) await admin.put(`${at}/reset-password`, { type: 'password', value });
  });
  return { transforms: [transform], hooks: { beforeCreate: [setPassword] } };
}

/** The SDK has no public way to wait for a value that a preview may not know. */
const ifKnown = <T>(props: pulumi.Inputs): Promise<T | undefined> =>
  (pulumi.output(props) as unknown as { promise(): Promise<T | undefined> }).promise();

/** The deployment that a preview is for may be the one that starts Keycloak again. */
function unlessPreview(error: unknown): undefined {
  if (error instanceof UserError && pulumi.runtime.isDryRun()) return undefined;
  throw error;
}

const nameTaken = (type: string, { name, username }: Inputs): string =>
  `Keycloak already has a ${type.split(':').at(-1)?.toLowerCase()} ${JSON.stringify(username ?? name)}, which is in use ` +
  'or not as declared. It is left as it is, so creating this one will fail. Rename one of the two, or delete it in Keycloak.';
