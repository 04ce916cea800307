import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { UserError } from '../../model/text/errors';
import type { StackOutputs } from '../outputs';
import { nodeArguments, packageRoot } from '../package-root';
import { warn } from '../report/blocks';
import { type ProgramResult, runProgram } from '../sources/program';
import { projectFile } from '../sources/project';
import { applyRealm } from './apply-realm';
import { answers, type Child, startChild } from './child';
import { DataFolder, type LocalState } from './data-folder';
import { requireJava } from './distribution';
import { startKeycloak } from './keycloak-server';
import { type Plan, planOf, withKeycloakOn } from './plan';
import { LOOPBACK, requireFreePort } from './ports';
import { showProgress } from './progress';
import { ServiceLog } from './service-log';
import { welcome } from './welcome';

const SERVICE_START_SECONDS = 180;

export interface LocalOptions {
  port?: number;
  keycloakPort?: number;
  dataDir: string;
  stack?: string;
  config?: Record<string, string>;
  reset?: boolean;
}

/** Runs the program of the working folder, or else the car stack, until `signal` aborts. It leaves no process behind. */
export async function runLocally(options: LocalOptions, signal: AbortSignal): Promise<void> {
  const folder = await DataFolder.open(options.dataDir);
  const run = new LocalRun(folder, options, signal);
  try {
    await run.serve();
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await run.stop();
    await folder.lock.release();
  }
}

class LocalRun {
  private readonly children: Child[] = [];
  private readonly log = new ServiceLog();
  private stopping = false;

  constructor(
    private readonly folder: DataFolder,
    private readonly options: LocalOptions,
    private readonly signal: AbortSignal,
  ) {}

  async serve(): Promise<void> {
    const { folder, options, signal } = this;
    requireJava();
    const state = options.reset ? { generated: {}, realms: [] } : folder.readState();
    const program = await this.declare(state);
    const plan = planOf(program, options.keycloakPort);
    await requireFreePort(plan.keycloak.port, '--keycloak-port');
    if (plan.service) await requireFreePort(plan.service.port, '--port');

    // Nothing is deleted or written before this point, so a mistake in the command costs nothing.
    if (options.reset) await folder.reset();
    const admin = administratorOf(program.outputs, state);
    await this.startKeycloak(plan, program, { generated: program.generated, admin, realms: state.realms });
    const service = plan.service && (await this.startService(plan.service));

    const outputs = { ...program.outputs, adminUsername: admin.username, adminPassword: admin.password };
    // The ids that mocks made up mean nothing to Keycloak, and a deployment's Admin API is not this run's.
    const deployedOnly = { ruleIds: undefined, keycloakAdminUrl: undefined };
    await folder.writeOutputs({ keycloakUrl: plan.keycloak.url, ...outputs, ...deployedOnly });
    console.log(welcome(outputs, plan, program.realms, options.dataDir));

    signal.throwIfAborted();
    await Promise.race([once(signal, 'abort'), ...(service ? [service.exited] : [])]);
    if (!signal.aborted) throw new UserError('The car service has stopped.');
  }

  async stop(): Promise<void> {
    this.stopping = true;
    if (this.children.length === 0) return;
    await this.step('Stopping', async () => {
      for (const child of this.children.toReversed()) await child.stop();
    });
  }

  /** A step during which the service runs, and may log. */
  private step<T>(label: string, work: () => Promise<T>): Promise<T> {
    return this.log.holdDuring(() => showProgress(label, work));
  }

  private async declare({ generated }: LocalState): Promise<ProgramResult> {
    const { stack, port, keycloakPort } = this.options;
    const { config } = this.options;
    const ifDeclared = {
      ...(port && { apiPort: String(port) }),
      ...(keycloakPort && { keycloakPort: String(keycloakPort) }),
    };

    const dir = projectFile('.') ? '.' : packageRoot;
    const program = await showProgress('Running the Pulumi program', () =>
      runProgram({ dir, stack, config, ifDeclared, generated, signal: this.signal }),
    );
    warn(...program.warnings, ...program.leftOut);
    return keycloakPort ? withKeycloakOn(keycloakPort, program) : program;
  }

  private async startKeycloak(plan: Plan, program: ProgramResult, state: Required<LocalState>): Promise<void> {
    await this.folder.writeState(state);
    const keycloak = await startKeycloak({
      dataDir: this.folder.keycloak,
      port: plan.keycloak.port,
      databaseUrl: plan.keycloak.databaseUrl,
      databaseCa: plan.keycloak.databaseCa,
      scripts: program.scripts,
      timeZone: program.timeZone,
      adminUsername: state.admin.username,
      adminPassword: state.admin.password,
      publicUrl: plan.keycloak.url,
      progress: showProgress,
      signal: this.signal,
    });
    this.children.push(keycloak);
    // The service stays up and refuses, as it would in a deployment.
    void keycloak.exited.then(() => this.stopping || warn(`Keycloak has stopped. See ${keycloak.log}.`));

    await showProgress('Applying the rules', async () => {
      for (const realm of program.realms) {
        const before = state.realms.find((each) => each.realm === realm.realm);
        await applyRealm(keycloak.admin, realm, before);
      }
    });
    await this.folder.writeState({ ...state, realms: program.realms });
  }

  private async startService({ port, env }: NonNullable<Plan['service']>): Promise<Child> {
    this.signal.throwIfAborted();
    const service = startChild(process.execPath, nodeArguments('app/main.ts'), {
      env: { ...process.env, ...env, DATA_DIR: this.folder.cars },
      onLine: this.log.write,
    });
    this.children.push(service);
    const ready = await this.step('Starting the car service', () =>
      answers(service, `http://${LOOPBACK}:${port}/readyz`, SERVICE_START_SECONDS, this.signal),
    );
    if (!ready) throw new UserError('The car service did not start.');
    return service;
  }
}

/** Keycloak creates its administrator at the first start, and takes no notice of another one later. */
function administratorOf(outputs: Partial<StackOutputs>, { admin }: LocalState): NonNullable<LocalState['admin']> {
  const username = outputs.adminUsername ?? admin?.username ?? 'admin';
  const password = outputs.adminPassword ?? admin?.password ?? randomUUID();
  if (admin && (username !== admin.username || password !== admin.password)) {
    warn("Keycloak's administrator stays as it was at the first start. For another one, start over with --reset.");
  }
  return admin ?? { username, password };
}
