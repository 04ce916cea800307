import { profileComponents } from '../../model/keycloak/profile';
import type { Source } from '../../model/keycloak/source';
import { CONDITION_FILE } from '../../model/rules/condition-script';
import { sentenceOf } from '../../model/conditions';
import { serversOf } from '../../uma/sources/file';
import { policy } from './settings';

/** Short ways to write the parts of a realm. */

export const mapper = (name: string, kind: string, config: object) => ({
  name,
  protocol: 'openid-connect',
  protocolMapper: `oidc-${kind}-mapper`,
  config: { 'access.token.claim': 'true', ...config },
});

export const fromAttribute = (claim: string, attribute = claim) =>
  mapper(claim, 'usermodel-attribute', { 'claim.name': claim, 'user.attribute': attribute });

export const hardcoded = (claim: string, value: string) =>
  mapper(`fixed ${claim}`, 'hardcoded-claim', { 'claim.name': claim, 'claim.value': value });

export const hardcodedRole = (role: string) => mapper(`fixed ${role}`, 'hardcoded-role', { role });

/** `editable` are those of the attributes that users may set. */
export const profile = (attributes: string[], editable: string[] = []) =>
  profileComponents({
    attributes: ['username', 'email', ...attributes].map((name) => ({
      name,
      permissions: { view: ['admin', 'user'], edit: editable.includes(name) ? ['admin', 'user'] : ['admin'] },
    })),
  });

export const condition = (name: string, meaning: Parameters<typeof sentenceOf>[0]) =>
  policy(name, `script-${CONDITION_FILE}`, {}, { description: sentenceOf(meaning) });

export const sameAttribute = (name: string, fallback?: string) =>
  condition(`same ${name}`, { kind: 'same', claim: name, attribute: name, live: false, fallback });

export const sourceOf = (realm: any, rest: Partial<Source> = {}, scripts = {}): Source => ({
  kind: 'export',
  realms: [realm],
  servers: serversOf(realm).map((server) => ({ ...server, scripts })),
  partial: [],
  unread: [],
  ...rest,
});
