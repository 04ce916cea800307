/** Imports a realm, tries every way into it as each of a few people, and notes what Keycloak then allows them. */
import { createHash } from 'node:crypto';
import { decodeJwt } from 'jose';
import { AdminError } from '../../../components/admin/admin';
import { admin, deleteRealm, keycloakUrl } from '../keycloak';
import { importRealm, PASSWORD } from './realm';

/** By person and by client: what is allowed. */
export type Observation = Record<string, Record<string, string[]>>;

type Form = Record<string, string>;
type Tokens = { access_token?: string; id_token?: string };

const VERIFIER = 'v'.repeat(43);
const CHALLENGE = createHash('sha256').update(VERIFIER).digest('base64url');
const PUSHED = Buffer.from(JSON.stringify({ approved: ['yes'] })).toString('base64url');
const POWERS = /^(manage-(?!events)|impersonation|create-client|view-clients)/;

/**
 * Undefined if Keycloak refuses the file.
 *
 * @param original Whatever has an id in it goes by the name that it has there, so that a rename changes nothing.
 */
export async function observe(
  exported: object,
  original: object,
  providerRealm: string,
): Promise<Observation | undefined> {
  const realm = await importRealm(exported, providerRealm).catch((error) => {
    if (!(error instanceof AdminError) || error.status === 401) throw error;
  });
  if (!realm) return undefined;
  const names = new Map<string, string>();
  JSON.stringify(original, (_, item) => {
    const [id, name] = [item?.id ?? item?._id, item?.username ?? item?.clientId ?? item?.name];
    if (id && name) names.set(id.slice(0, 8), name);
    return item;
  });
  try {
    return await new Observer(realm, (id, name) => names.get(id?.slice(0, 8) ?? '') ?? name).run();
  } finally {
    await deleteRealm(realm.realm);
  }
}

/** What is allowed `after` and was not `before`. Through a client that is new to someone, what they had through none. */
export function gains(before: Observation, after: Observation) {
  return Object.entries(after).flatMap(([person, clients]) => {
    const anyhow = Object.values(before[person] ?? {}).flat();
    return Object.entries(clients).flatMap(([client, allowed]) =>
      allowed
        .filter(
          (what) => !(what.startsWith('the power') ? anyhow : (before[person]?.[client] ?? anyhow)).includes(what),
        )
        .map((what) => `${person} through ${client}: ${what}`),
    );
  });
}

class Observer {
  private readonly seen: Observation = {};
  private readonly clients: any[];
  private readonly url: string;
  private readonly servers: { audience: string; key: string; resources: Map<string, string> }[] = [];
  private readonly powers = new Map<string, string[]>();

  constructor(
    private readonly realm: any,
    private readonly nameOf: (id: string | undefined, name: string) => string,
  ) {
    this.url = `${keycloakUrl()}/realms/${realm.realm}`;
    // Each console would cost a login in a browser for each person. Edits still reach them through admin-cli.
    this.clients = (realm.clients ?? []).filter((each: any) => !/^(account|security-admin)/.test(each.clientId));
  }

  async run() {
    await this.findResources();
    const people = (this.realm.users ?? []).filter((user: any) => !user.serviceAccountClientId);
    for (const { id, username } of people) {
      const token = await this.logInEverywhere(this.nameOf(id, username), { username, password: PASSWORD });
      // Whatever users can write into their own records, one of them does.
      if (token && this.nameOf(id, username) === 'ben' && (await this.editOwnRecord(token))) {
        await this.logInEverywhere('ben, having edited his record', { username, password: PASSWORD }, { brief: true });
      }
    }
    for (const client of this.clients.filter((each) => each.serviceAccountsEnabled)) {
      const tokens = await this.token(client, { grant_type: 'client_credentials', scope: scopesOf(client).at(-1)! });
      await this.ask(`the machine ${this.nameOf(client.id, client.clientId)}`, client, tokens);
    }
    await this.logInEverywhere('someone without a password', { username: 'ann', password: 'wrong' }, { brief: true });
    await this.newcomers();
    return this.seen;
  }

  private async findResources() {
    const at = `/realms/${this.realm.realm}/clients`;
    for (const { id, clientId } of this.clients.filter((each) => each.authorizationSettings)) {
      const stored = await admin()
        .get<any[]>(`${at}/${id}/authz/resource-server/resource?deep=false`)
        .catch(() => []);
      const resources = new Map<string, string>(stored.map(({ _id, name }) => [_id, this.nameOf(_id, name)]));
      this.servers.push({ audience: clientId, key: this.nameOf(id, clientId), resources });
    }
  }

  /** One whom an administrator makes, one who registers, and two from each identity provider. */
  private async newcomers() {
    const record = (username: string) => ({ username, firstName: username, lastName: 'New', password: PASSWORD });
    const { password, ...hired } = { ...record('hired'), email: 'hired@home.example', emailVerified: true };
    await admin()
      .post(`/realms/${this.realm.realm}/users`, { ...hired, enabled: true, credentials: [{ type: 'password', value: password }] })
      .catch(() => undefined); // prettier-ignore
    await this.logInEverywhere('a new employee', { username: 'hired', password }, { brief: true });

    const client = this.clients.find((each) => each.standardFlowEnabled && each.publicClient) ?? this.clients[0];
    const stranger = { ...record('stranger'), email: 'stranger@corp.example', 'password-confirm': PASSWORD };
    await this.ask('a stranger', client, await this.browse(client, stranger, {}, 'registrations'));
    await this.logInEverywhere('a stranger', stranger, { brief: true });
    for (const { alias } of this.realm.identityProviders ?? []) {
      for (const username of ['guest', 'twin']) {
        const query = { kc_idp_hint: alias, scope: scopesOf(client).at(-1)! };
        await this.ask(`${username} of a provider`, client, await this.browse(client, record(username), query));
      }
    }
  }

  /**
   * Returns one of the access tokens.
   *
   * @param brief Asks only with all optional scopes, and takes a client's browser flow only if it has no other.
   */
  private async logInEverywhere(person: string, login: Form, { brief = false } = {}) {
    const issued: string[] = [];
    for (const client of this.clients.filter((each) => !each.bearerOnly)) {
      const [byPassword, byBrowser] = [client.directAccessGrantsEnabled, client.standardFlowEnabled ?? true];
      const choices = scopesOf(client).slice(brief || client.clientId === 'admin-cli' ? -1 : 0);
      const logins = [
        ...(byPassword ? choices : []).map((scope) => () => this.token(client, { grant_type: 'password', ...login, scope })),
        ...(byBrowser ? choices.slice(byPassword ? -1 : 0) : []).map((scope) => () => this.browse(client, login, { scope })),
      ]; // prettier-ignore
      for (const logIn of logins.slice(0, brief && login.password === PASSWORD ? 1 : undefined)) {
        const tokens = await logIn();
        await this.ask(person, client, tokens);
        if (tokens.access_token) issued.push(tokens.access_token);
      }
    }
    for (const client of this.clients.filter(
      (each) => each.attributes?.['standard.token.exchange.enabled'] === 'true',
    )) {
      // Keycloak trades in only a token that is meant for the client, or was issued to it.
      const isFor = (token: string) => [decodeJwt(token).aud, decodeJwt(token).azp].flat().includes(client.clientId);
      for (const subject_token of issued.filter(isFor).slice(0, 2)) {
        const tokens = await this.token(client, {
          ...{ grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange', scope: scopesOf(client).at(-1)! },
          ...{ subject_token, subject_token_type: 'urn:ietf:params:oauth:token-type:access_token' },
        });
        await this.ask(person, client, tokens);
      }
    }
    return issued.find((token) => [decodeJwt(token).aud].flat().includes('account'));
  }

  private async editOwnRecord(token: string) {
    const headers = {
      authorization: `Bearer ${token}`,
      accept: 'application/json',
      'content-type': 'application/json',
    };
    const record = (await (await fetch(`${this.url}/account`, { headers })).json().catch(() => ({}))) as any;
    const wanted: Form = { plan: 'gold', tenant: 'acme', hobby: 'acme', clearance: 'high', email: 'ben@corp.example' };
    for (const { name, readOnly } of record.userProfileMetadata?.attributes ?? []) {
      if (readOnly || !wanted[name]) continue;
      if (name === 'email') record.email = wanted.email;
      else record.attributes = { ...record.attributes, [name]: [wanted[name]] };
    }
    return (await fetch(`${this.url}/account`, { method: 'POST', headers, body: JSON.stringify(record) })).ok;
  }

  /** With the access token. A client with a secret can also push claims, and ask with the ID token. */
  private async ask(person: string, client: any, { access_token: token, id_token: idToken }: Tokens) {
    if (!token) return;
    const allowed = ((this.seen[person] ??= {})[this.nameOf(client.id, client.clientId)] ??= []);
    const note = (what: string) => allowed.includes(what) || allowed.push(what);
    const bearer = { authorization: `Bearer ${token}` };
    const ways: [Form, Form?][] = [[{}, bearer]];
    if (!client.publicClient) {
      ways.push([{ claim_token: PUSHED, claim_token_format: 'urn:ietf:params:oauth:token-type:jwt' }, bearer]);
      if (idToken) ways.push([{ ...credentialsOf(client), claim_token: idToken }]);
    }
    const claims = decodeJwt<any>(token);
    for (const { audience, key, resources } of this.servers) {
      for (const [form, headers] of ways) {
        const body = new URLSearchParams({ grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket', ...form });
        for (const each of Object.entries({ audience, response_mode: 'permissions' })) body.append(...each);
        for (const id of resources.keys()) body.append('permission', id);
        const answer = await this.post(body, headers);
        for (const { rsid, scopes = ['all'] } of Array.isArray(answer) ? answer : []) {
          for (const scope of scopes) note(`${scope} on ${resources.get(rsid)} of ${key}`);
        }
      }
      if (claims.resource_access?.[audience]?.roles?.includes('uma_protection'))
        note(`the power uma_protection of ${key}`);
    }
    for (const power of await this.powersOf(claims.sub)) note(`the power ${power}`);
  }

  private async powersOf(user?: string) {
    const management = this.clients.find(({ clientId }) => clientId === 'realm-management');
    if (!user || !management) return [];
    if (!this.powers.has(user)) {
      const url = `/realms/${this.realm.realm}/users/${encodeURIComponent(user)}/role-mappings/clients/${management.id}`;
      const roles = (await admin().find<{ name: string }[]>(`${url}/composite`)) ?? [];
      this.powers.set(user, roles.flatMap(({ name }) => (POWERS.test(name) ? name : []))); // prettier-ignore
    }
    return this.powers.get(user)!;
  }

  private token(client: any, form: Form): Promise<Tokens> {
    return this.post(new URLSearchParams({ ...credentialsOf(client), ...form }));
  }

  private async post(body: URLSearchParams, headers?: Form): Promise<any> {
    const response = await fetch(`${this.url}/protocol/openid-connect/token`, { method: 'POST', body, headers });
    return response.json().catch(() => ({}));
  }

  /** Follows redirects and fills in each form, as a browser would. It never leaves Keycloak. */
  private async browse(client: any, form: Form, query: Form, page = 'auth'): Promise<Tokens> {
    const redirect_uri = String(client.redirectUris?.[0]).replace('*', '');
    const asked = new URLSearchParams({
      ...{ client_id: client.clientId, response_type: 'code', redirect_uri, scope: 'openid', ...query },
      ...{ code_challenge: CHALLENGE, code_challenge_method: 'S256' },
    });
    const jars = new Map<string, Map<string, string>>();
    const filled = new Set<string>();
    let [url, body] = [
      `${this.url}/protocol/openid-connect/${page}?${asked}`,
      undefined as URLSearchParams | undefined,
    ];
    for (let step = 0; step < 16 && url.startsWith(`${keycloakUrl()}/realms/`); step++) {
      const realm = url.split('/realms/')[1]!.split('/')[0]!;
      const jar = jars.get(realm) ?? jars.set(realm, new Map()).get(realm)!;
      const headers = { cookie: [...jar.values()].join('; ') };
      const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
      for (const cookie of response.headers.getSetCookie()) jar.set(cookie.split('=')[0]!, cookie.split(';')[0]!);
      const [html, location] = [await response.text(), response.headers.get('location')];
      const action = /<form[^>]* action="([^"]+)"/.exec(html)?.[1]?.replaceAll('&amp;', '&');
      // A form that comes again has turned the person down.
      const which = realm + [...html.matchAll(/<input[^>]* name="([^"]+)"/g)].map(([, name]) => name).join();
      if (!location && (!action || filled.has(which))) return {};
      if (!location) filled.add(which);
      url = new URL(location ?? action!, url).href;
      body = location ? undefined : new URLSearchParams({ ...form, accept: 'yes', submitAction: 'linkAccount' });
      // Someone who comes through a provider has no password here.
      if (query.kc_idp_hint && realm === this.realm.realm) body?.delete('password');
    }
    const code = new URL(url).searchParams.get('code');
    if (!code) return {};
    return this.token(client, { grant_type: 'authorization_code', code, redirect_uri, code_verifier: VERIFIER });
  }
}

const credentialsOf = ({ clientId, secret }: any): Form => ({ client_id: clientId, client_secret: secret ?? '' });

/** None of the optional scopes, and all of them. */
const scopesOf = ({ optionalClientScopes = [] }: any): string[] => [
  ...new Set([
    'openid',
    ['openid', ...optionalClientScopes.filter((name: string) => name !== 'offline_access')].join(' '),
  ]),
];
