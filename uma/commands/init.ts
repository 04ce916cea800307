import path from 'node:path';
import type { Command } from 'commander';
import { printable } from '../escape';
import { showProgress } from '../local/progress';
import { createProject, installDependencies, starter } from '../new-project';
import { keycloakUrlOption } from '../options';

export function register(program: Command): void {
  program
    .command('init')
    .description('make a new project that uses this package')
    .argument('<dir>', 'a folder that is new, or holds none of the files that the project needs')
    .addOption(keycloakUrlOption('deploy to this Keycloak, and not to one in Docker'))
    .option('--no-install', 'leave `npm install` to you')
    .action(async (dir: string, { install, keycloakUrl }: { install: boolean; keycloakUrl?: string }) => {
      await createProject(dir, showProgress, starter(keycloakUrl));
      if (install) await showProgress('Installing the dependencies', () => installDependencies(dir));

      const steps = [
        ...(install ? [] : ['npm install']),
        'npm test     # checks access/rules.ts against access/expectations.yaml',
        'npm start    # runs the rules in a local Keycloak',
      ];
      console.log([`\nThe project is in ${printable(path.resolve(dir))}. There, run:\n`, ...steps].join('\n  '));
    });
}
