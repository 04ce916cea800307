import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { organizationGroup, type Rules } from '../../../components';
import { canDeploy } from '../../support/deployment';
import { admin } from '../../support/keycloak';
import { createRig, type Rig, useKeycloak } from './rig';

describe.runIf(canDeploy({ docker: false }))('pulumi up with organizations', () => {
  useKeycloak();
  let rig: Rig;
  beforeAll(async () => void (rig = await createRig()));
  afterAll(() => rig.remove());

  const api: Rules = {
    scopes: { read: 'Read' },
    policies: { admins: organizationGroup('/admins') },
    permissions: { read: { type: 'urn:docs:page', scopes: ['read'], policies: ['admins'] } },
  };
  /** Deploys, and resolves to ann's memberships as the service learns them. */
  async function deploy(organizations: object) {
    rig.declare({ roles: [], groups: [], people: { ann: { organizations } } as any, servers: { api } });
    const { status, output } = await rig.pulumi(['up', '--yes', '--skip-preview']);
    expect(status, output).toBe(0);

    const [{ secret }] = await admin().get<any>(`/realms/${rig.realm}/clients?clientId=api`);
    const login = { grant_type: 'client_credentials', client_id: 'api', client_secret: secret, uma_username: 'ann' };
    const endpoint = `${admin().url}/realms/${rig.realm}/protocol/openid-connect/token`;
    const answer: any = await (await fetch(endpoint, { method: 'POST', body: new URLSearchParams(login) })).json();
    const { member } = answer.uma_directory;
    return [
      ...member.organizations.map(({ alias }: any) => alias),
      ...member.teams.map(({ path }: any) => path),
    ].sort();
  }

  it('has demo users join and leave them as declared', async () => {
    expect(await deploy({ acme: { groups: ['/admins/senior'] }, globex: {} })).toEqual([
      '/admins/senior',
      'acme',
      'globex',
    ]);
    expect(await deploy({ acme: {} })).toEqual(['acme']);
  });
});
