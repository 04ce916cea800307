import { defineConfig } from 'vitest/config';

const minutes = (count: number) => count * 60_000;
const project = (name: string, timeout: number, test = {}) => ({
  test: { name, include: [`tests/${name}/**/*.test.ts`], testTimeout: timeout, hookTimeout: timeout, ...test },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project('quick', minutes(1)),
      project('live', minutes(2), { globalSetup: 'tests/support/shared-keycloak.ts' }),
      project('local', minutes(4)),
      project('faults', minutes(5), { fileParallelism: false }),
      project('cluster', minutes(15)),
      project('kubernetes', minutes(30)),
      project('package', minutes(10), { fileParallelism: false }),
      project('released', minutes(10), { globalSetup: 'tests/released/releases.ts' }),
      project('deploy', minutes(20), { fileParallelism: false }),
    ],
  },
});
