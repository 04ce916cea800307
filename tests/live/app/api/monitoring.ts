import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { clientOf } from '../../../support/service';
import { type DemoStack, eventually, READ } from '../stack';

export function testMonitoring(stack: DemoStack) {
  const get = (route: string) => clientOf(stack.url).get(route);
  const valueOf = async (series: string) =>
    Number(
      (await get('/metrics')).body
        .split('\n')
        .find((line: string) => line.startsWith(`${series} `))
        ?.split(' ')
        .at(-1) ?? 0,
    );

  test('each decision is a log line with the id of its request, and no line holds a secret', async () => {
    const car = await stack.alice.create();
    const answers = [await stack.alice.get(car.path), await stack.alice.get(car.path), await stack.bob.get(car.path)];
    const [first, second, third] = answers.map(({ headers }) => headers.get('x-request-id'));
    expect(
      stack.service.lines.filter((line) => line.includes(car.resourceId)).map((line) => JSON.parse(line)),
    ).toMatchObject([
      { msg: 'decision', reqId: first, userId: car.owner, scope: READ, outcome: 'allow', source: 'keycloak' },
      { reqId: second, outcome: 'allow', source: 'cache' },
      { reqId: third, outcome: 'deny', source: 'keycloak' },
    ]);
    expect(
      stack.service.lines.filter((line) => line.includes('eyJ') || line.includes(stack.outputs.clientSecret)),
    ).toEqual([]);
  });

  test('metrics count decisions by outcome and source, and registrations', async () => {
    const decisions = ['allow",source="keycloak', 'allow",source="cache', 'deny",source="keycloak'];
    const series = [
      ...decisions.map((labels) => `uma_decisions_total{outcome="${labels}"}`),
      'uma_decision_duration_seconds_count{outcome="allow"}',
      'car_registrations_total{outcome="created"}',
    ];
    const before = await Promise.all(series.map(valueOf));
    const car = await stack.alice.create();
    for (const name of ['alice', 'alice', 'alice', 'bob'] as const) await stack[name].get(car.path);
    const after = await Promise.all(series.map(valueOf));
    expect(after.map((value, index) => value - before[index]!)).toEqual([1, 2, 1, 1, 1]);
  });

  test('readiness follows Keycloak, and health does not', async () => {
    stack.proxy.fault = () => 'refuse';
    await eventually(async () => (await get('/readyz')).body).toMatchObject({
      status: 503,
      detail: expect.stringContaining('keycloak'),
    });
    expect((await get('/healthz')).status).toBe(200);
    expect(await valueOf('car_dependency_up{dependency="keycloak"}')).toBe(0);
    expect(await valueOf('uma_keycloak_errors_total{operation="ping",reason="connection"}')).toBeGreaterThan(0);
    stack.proxy.fault = undefined;
    await eventually(async () => (await get('/readyz')).status).toBe(200);
  });

  test('the alert rules use only metrics that exist', async () => {
    const rules = parse(readFileSync('app/alerts.yaml', 'utf8')).groups[0].rules;
    const names = rules.flatMap((rule: any) => rule.expr.match(/\b(uma|car)_\w+/g) ?? []);
    const { body } = await get('/metrics');
    expect(names.length).toBeGreaterThan(4);
    for (const name of names) expect(body).toMatch(new RegExp(`^${name}[ {]`, 'm'));
  });

  test('the OpenAPI document has every route', async () => {
    const { paths } = (await get('/openapi.json')).body;
    expect(
      Object.fromEntries(Object.entries(paths).map(([path, methods]) => [path, Object.keys(methods!).sort().join()])),
    ).toEqual({
      '/car': 'get,post',
      '/car/batch': 'post',
      '/car/{id}': 'delete,get,put',
      '/car/{id}/shares': 'get',
      '/car/{id}/shares/{username}': 'delete,put',
      '/car/{id}/teams/{team}': 'delete,put',
      '/car/{id}/requests': 'post',
      '/car/{id}/transfer': 'delete,post',
      '/car/{id}/transfer/accept': 'post',
      '/car/{id}/audit': 'get',
      '/healthz': 'get',
      '/readyz': 'get',
      '/metrics': 'get',
    });
  });
}
