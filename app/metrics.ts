import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Decision } from '../enforcer';

/** What /metrics shows. docs/on-call.md describes each, and app/alerts.yaml uses them. */
export class Metrics {
  readonly registry = new Registry();

  /** Handed to the counter at each scrape: finding a series by its labels would slow a cached check down. */
  readonly #tally = { cache: { allow: 0, deny: 0, error: 0 }, keycloak: { allow: 0, deny: 0, error: 0 } };

  readonly #decisions: Counter = new Counter({
    name: 'uma_decisions_total',
    help: 'Decisions on access, by outcome and by whether the cache or Keycloak answered.',
    labelNames: ['outcome', 'source'],
    registers: [this.registry],
    collect: () => {
      this.#decisions.reset();
      for (const [source, counts] of Object.entries(this.#tally)) {
        for (const [outcome, count] of Object.entries(counts)) this.#decisions.inc({ outcome, source }, count);
      }
    },
  });

  readonly #durations = new Histogram({
    name: 'uma_decision_duration_seconds',
    help: 'Time that Keycloak took to decide, by outcome.',
    labelNames: ['outcome'],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers: [this.registry],
  });

  readonly keycloakErrors = new Counter({
    name: 'uma_keycloak_errors_total',
    help: 'Calls to Keycloak that brought no usable answer.',
    labelNames: ['operation', 'reason'],
    registers: [this.registry],
  });

  readonly registrations = new Counter({
    name: 'car_registrations_total',
    help: 'Attempts to create a car and register it with Keycloak.',
    labelNames: ['outcome'],
    registers: [this.registry],
  });

  readonly repairBacklog = new Gauge({
    name: 'car_repair_backlog',
    help: 'Interrupted changes that wait to be finished or undone.',
    registers: [this.registry],
  });

  readonly dependencyUp = new Gauge({
    name: 'car_dependency_up',
    help: 'Whether Keycloak and the database answer.',
    labelNames: ['dependency'],
    registers: [this.registry],
  });

  constructor() {
    // A series that first appears at 1 shows Prometheus no increase.
    for (const outcome of ['created', 'failed']) this.registrations.inc({ outcome }, 0);
  }

  readonly onDecision = ({ outcome, source, seconds }: Decision): void => {
    this.#tally[source][outcome]++;
    if (source === 'keycloak') this.#durations.observe({ outcome }, seconds);
  };
}
