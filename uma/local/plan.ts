import { loginVariables } from '../../components/servers/service';
import { COMPONENT } from '../../model/declared/components';
import { mapLeaves } from '../../model/declared/recorded/record';
import { UserError } from '../../model/text/errors';
import type { StackOutputs } from '../outputs';
import type { ProgramResult } from '../sources/program';
import { LOOPBACK } from './ports';

/** The processes that stand in for a program's containers. */
export interface Plan {
  keycloak: { port: number; url: string; databaseUrl?: string; databaseCa?: string };
  /** Only where the program has a `CarService`. */
  service?: { port: number; env: Record<string, string | undefined> };
}

/** `keycloakPort` is for a program that does not say where its Keycloak is. */
export function planOf({ resources, outputs }: ProgramResult, keycloakPort = 8080): Plan {
  const inputsOf = <Inputs>(type: string): Inputs | undefined =>
    resources.find((resource) => resource.type === type)?.inputs as Inputs | undefined;
  const { keycloakUrl, issuer, clientId, clientSecret, loginClientId } = outputs as Partial<StackOutputs>;

  const keycloak =
    inputsOf<Plan['keycloak']>(COMPONENT.keycloakServer) ?? standIn(keycloakUrl ?? `http://localhost:${keycloakPort}`);
  const service = inputsOf<{ port: number; settings: Record<string, string> }>(COMPONENT.carService);
  return {
    keycloak,
    service: service && {
      port: service.port,
      env: {
        ...service.settings,
        HOST: LOOPBACK,
        PORT: String(service.port),
        ...loginVariables(`http://${LOOPBACK}:${keycloak.port}`, { issuer, clientId, clientSecret, loginClientId }),
      },
    },
  };
}

/** The same program, with a Keycloak on this port in the place of an existing one that it names. */
export function withKeycloakOn(port: number, program: ProgramResult): ProgramResult {
  const { keycloakUrl } = program.outputs;
  const runsItsOwn = program.resources.some(({ type }) => type === COMPONENT.keycloakServer);
  if (runsItsOwn || typeof keycloakUrl !== 'string') return program;
  const old = keycloakUrl.replace(/\/+$/, '');
  const move = (leaf: unknown): unknown =>
    typeof leaf === 'string' && `${leaf}/`.startsWith(`${old}/`)
      ? `http://localhost:${port}${leaf.slice(old.length)}`
      : leaf;
  const resources = program.resources.map((each) =>
    each.type === COMPONENT.carService ? { ...each, inputs: mapLeaves(each.inputs, move) as typeof each.inputs } : each,
  );
  // The other server's administrator has no place in the local one.
  const outputs = Object.entries(program.outputs).filter(([key]) => !/^admin[A-Z]/.test(key));
  return { ...program, resources, outputs: mapLeaves(Object.fromEntries(outputs), move) as typeof program.outputs };
}

function standIn(url: string): Plan['keycloak'] {
  const port = /^http:\/\/(?:localhost|127\.0\.0\.1):(\d+)\/?$/.exec(url)?.[1];
  if (port) return { port: Number(port), url };
  throw new UserError(
    `This stack uses the Keycloak at ${url}, so it cannot run as it is. Give --keycloak-port to run a local one in its place, or choose another stack with --stack.`,
  );
}
