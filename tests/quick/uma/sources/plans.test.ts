/** What a plan leaves in Keycloak is not always what it leaves in its state. */
import { describe, expect, test } from 'vitest';
import { diffSources } from '../../../../model/prove/sources';
import { loadPlan, loadSource } from '../../../../uma/sources';
import { loadAccess } from '../../../../uma/testing';
import { scratchFiles } from '../../../support/files';

const write = scratchFiles();
const verdictOf = async (plan: object) => (await diffSources(...loadPlan(write('plan.json', plan), {}).sides)).verdict;

/** On one server: clerks may use the till. Each entry is a type and a name for each tool, and the inputs. */
const shop = (server = 'keycloak') => {
  const [api, clerk, till, clerks] = ['api', 'clerk', 'till', 'clerks'].map((name) => `${server}-${name}`);
  const rule = { realmId: 'shop', resourceServerId: api };
  const authorization = { policyEnforcementMode: 'ENFORCING' };
  return {
    realm: { id: 'shop', realm: 'shop' },
    role: { id: clerk, realmId: 'shop', name: 'clerk' },
    client: { id: api, realmId: 'shop', clientId: 'api', accessType: 'CONFIDENTIAL', authorization },
    resource: { id: till, ...rule, name: 'till' },
    policy: { id: clerks, ...rule, name: 'clerks', type: 'role', roles: [{ id: clerk, required: false }] },
    permission: { id: `${server}-use`, ...rule, name: 'use', resources: [till], policies: [clerks] },
  };
};
type Kind = keyof ReturnType<typeof shop>;
const entries = (server?: string) => Object.entries(shop(server)) as [Kind, any][];
const TYPES = {
  realm: ['keycloak_realm', 'index/realm:Realm'],
  role: ['keycloak_role', 'index/role:Role'],
  client: ['keycloak_openid_client', 'openid/client:Client'],
  resource: ['keycloak_openid_client_authorization_resource', 'openid/r:ClientAuthorizationResource'],
  policy: ['keycloak_openid_client_role_policy', 'openid/p:ClientRolePolicy'],
  permission: ['keycloak_openid_client_authorization_permission', 'openid/p:ClientAuthorizationPermission'],
};

describe('in a plan of Terraform', () => {
  const snake = ({ roles, authorization, ...inputs }: any) => ({
    ...Object.fromEntries(
      Object.entries(inputs).map(([key, value]) => [key.replace(/[A-Z]/g, '_$&').toLowerCase(), value]),
    ),
    ...(roles && { role: roles }),
    ...(authorization && { authorization: [{ policy_enforcement_mode: 'ENFORCING' }] }),
  });
  /** @param edits By `SERVER.KIND`, what differs from a change that does nothing. */
  function plan(servers: string[], edits: Record<string, (values: any) => object>) {
    const all = servers.flatMap((name) =>
      entries(name).map(([kind, inputs]) => {
        const [type, values] = [TYPES[kind][0], snake(inputs)];
        const change = { actions: ['no-op'], before: values, after: values, ...edits[`${name}.${kind}`]?.(values) };
        return { address: `${type}.${name}`, mode: 'managed', type, name, change };
      }),
    );
    const resources = all
      .filter(({ change }) => change.after)
      .map(({ change, ...each }) => ({ ...each, provider_config_key: `keycloak.${each.name}` }));
    return {
      format_version: '1.2',
      planned_values: {},
      resource_changes: all,
      configuration: { root_module: { resources } },
    };
  }
  const create = () => ({ actions: ['create'], before: null });

  test.each(['prod', 'staging'])('one realm name on two providers hides no widening on %s', async (server) => {
    const both = ['prod', 'staging'];
    expect(await verdictOf(plan(both, { [`${server}.permission`]: create }))).toBe('wider');
    expect(
      await verdictOf(plan(both, { [`${server}.permission`]: () => ({ actions: ['delete'], after: null }) })),
    ).toBe('narrower');
    expect(await verdictOf(plan(both, {}))).toBe('equal');
  });

  test('that is unknown where the file names no providers', async () => {
    expect(await verdictOf({ ...plan(['prod', 'staging'], {}), configuration: {} })).toBe('unknown');
  });

  test('two providers that share one realm are one server', async () => {
    const file = plan(['prod'], {});
    file.configuration.root_module.resources[0]!.provider_config_key = 'keycloak.master';
    expect(await loadSource(write('plan.json', file))).toMatchObject({ realms: [{ realm: 'shop' }], unread: [] });
  });

  test.each([
    [['create', 'forget'], 'equal'],
    [['forget', 'create'], 'equal'],
    [['create', 'delete'], 'narrower'],
  ])('a permission that is replaced by %j is %s', async (actions, verdict) => {
    const replace = (values: any) => ({ actions, after: { ...values, id: 'new', name: 'new', resources: [] } });
    expect(await verdictOf(plan(['prod'], { 'prod.permission': replace }))).toBe(verdict);
  });

  test('an imported role stays when it is deleted', async () => {
    const remove = (values: any) => ({ actions: ['delete'], before: { ...values, import: true }, after: null });
    expect(await verdictOf(plan(['prod'], { 'prod.role': remove }))).toBe('equal');
  });

  test('a policy is not unused if a resource without a translation refers to it', async () => {
    const file: any = plan(['prod'], { 'prod.permission': () => ({ before: null, after: null }) });
    const codes = async () =>
      (await (await loadAccess({ rules: write('plan.json', file) })).check()).findings.map(({ code }) => code);
    expect(await codes()).toEqual(['unused-policy']);

    const admin = {
      address: 'keycloak_users_permissions.a',
      mode: 'managed',
      type: 'keycloak_users_permissions',
      name: 'a',
    };
    const after_unknown = { view_scope: [{ policies: true }] };
    file.resource_changes.unshift({ ...admin, change: { ...create(), after: { realm_id: 'shop' }, after_unknown } });
    const policies = { references: [`${TYPES.policy[0]}.prod.id`] };
    file.configuration.root_module.resources.push({ ...admin, expressions: { view_scope: [{ policies }] } });
    expect(await codes()).toEqual(['not-read']);
  });
});

describe('in a preview of Pulumi', () => {
  const same = (server = 'default_6_13_0') =>
    entries(server).map(([kind, { id, ...inputs }]) => {
      const type = `keycloak:${TYPES[kind][1]}`;
      const provider = `urn:pulumi:dev::shop::pulumi:providers:keycloak::${server}::1`;
      const state = { urn: `urn:pulumi:dev::shop::${type}::${server}-${kind}`, type, id, inputs, provider };
      return { op: 'same', urn: state.urn, oldState: state, newState: state };
    });
  const preview = (...steps: object[]) => ({ steps, changeSummary: {} });
  const [rest, permission] = [same().slice(0, -1), same().at(-1)!];
  const closed = { ...permission.newState, inputs: { ...permission.newState.inputs, name: 'new', resources: [] } };

  test.each([
    [true, 'equal'],
    [false, 'narrower'],
  ])('a permission that is replaced, with retainOnDelete %s, is %s', async (retainOnDelete, verdict) => {
    const { urn } = permission;
    const oldState = { ...permission.oldState, retainOnDelete };
    const steps = ['create-replacement', 'replace'].map((op) => ({
      op,
      urn,
      oldState,
      newState: { ...closed, id: '' },
    }));
    const last = { op: 'delete-replaced', urn, oldState: { ...oldState, delete: true } };
    expect(await verdictOf(preview(...rest, ...steps, last))).toBe(verdict);
  });

  test('--refresh compares with what the refresh found', async () => {
    const refresh = same().map((step) => ({ ...step, op: 'refresh' }));
    const restored = { ...permission, op: 'update', oldState: closed };
    expect(await verdictOf(preview(...refresh, ...rest, restored))).toBe('wider');
    expect(await verdictOf(preview(...refresh, ...rest, { ...permission, op: 'create', oldState: undefined }))).toBe(
      'wider',
    );
    await expect(verdictOf(preview(...refresh))).rejects.toThrow('it only refreshes');
  });

  test('one realm name on two providers hides no widening', async () => {
    const created = { ...permission, op: 'create', oldState: undefined };
    expect(await verdictOf(preview(...same('staging'), ...rest, created))).toBe('wider');
  });
});
