import { AsyncResource } from 'node:async_hooks';
import * as pulumi from '@pulumi/pulumi';
import { COMPONENT } from '../../model/declared/components';
import { type Deployed, readDeployed } from './deployed';
import type { Snapshot } from './managed-server';

const runs = new WeakMap<object, Run>();

/** What the components share during one run of the program under Pulumi's engine. */
export class Run {
  /** The stack's resources as the run found them. */
  readonly deployed = readDeployed();
  /** The demo users that the program declares, and what resolves once they are as declared. */
  readonly usernames = new Set<string>();
  readonly people: pulumi.Output<string>[] = [];
  /** By client id, the rules that this run has put on hold, as they were before. */
  readonly held = new Map<string, Snapshot>();
  private hooks = 0;
  private queue: Promise<unknown> = Promise.resolve();

  /** Undefined under mocks, where nothing is deployed and no server may be called. */
  static current(): Run | undefined {
    const monitor = pulumi.runtime.getEngine() && pulumi.runtime.getMonitor();
    if (monitor && !runs.has(monitor)) runs.set(monitor, new Run());
    return monitor && runs.get(monitor);
  }

  /** The clients of the stack's resource servers. */
  async servers(): Promise<Deployed[]> {
    return (await this.deployed).filter(({ urn }) =>
      urn.includes(`${COMPONENT.resourceServer}$keycloak:openid/client:`),
    );
  }

  /** The resource of this type and name directly below a component. */
  async childOf(parent: pulumi.Resource, type: string, name: string): Promise<Deployed | undefined> {
    const urn = `${(await valueOf(parent.urn)).split('::', 3).join('::')}$${type}::${name}`;
    return (await this.deployed).find((each) => each.urn === urn);
  }

  /** The engine runs a hook before the step, and fails the step with it. It does not in a preview or a refresh. */
  hook(action: pulumi.ResourceHookFunction): pulumi.ResourceHook {
    return new pulumi.ResourceHook(`keycloak-uma-${++this.hooks}`, AsyncResource.bind(action));
  }

  /**
   * A step of our own, which runs the action if the input is another than last time. It is a stash because that needs
   * no plugin, and because a component's hooks would run in `refresh --run-program` too.
   *
   * @param input All that decides what the action writes. `up --plan` holds it to the plan before the action runs. So a
   *   preview must give the same value, and a known one: an unknown value in a plan allows any.
   * @param after What else the step waits for.
   */
  step(
    name: string,
    input: pulumi.Input<unknown>,
    action: () => Promise<unknown>,
    parent: pulumi.Resource,
    after?: pulumi.Output<unknown>,
  ): pulumi.Stash {
    const before = [this.hook(async () => void (await action()))];
    const hooks = { beforeCreate: before, beforeUpdate: before };
    return new pulumi.Stash(name, { input }, { parent, hooks, dependsOn: after?.apply<pulumi.Resource[]>(() => []) });
  }

  /** The input that a step had in the last deployment. */
  async lastInput(parent: pulumi.Resource, step: string): Promise<unknown> {
    return (await this.childOf(parent, 'pulumi:index:Stash', step))?.outputs.input;
  }

  /** Each change of the rules starts from what the last one left. */
  inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.queue.then(change);
    this.queue = result;
    return result;
  }
}

/** Never resolves where the value is unknown, so it is for URNs, and for hooks, which a preview does not run. */
export function valueOf<T>(output: pulumi.Output<T>): Promise<T> {
  return new Promise((resolve) => output.apply(resolve));
}
