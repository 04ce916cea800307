#!/usr/bin/env node
import { existsSync } from 'node:fs';
import path from 'node:path';
import { Command, CommanderError } from 'commander';
import { UserError } from '../model/text/errors';
import { isFullPackage, readManifest, requireFullPackage } from './manifest';

/**
 * Each command has a file under commands/ whose `register` adds it. Only the one that is asked for is loaded, since
 * between them they need the car service, a database and a JavaScript engine. So the overview takes its lines from here.
 */
const GROUPS: Record<string, Record<string, string>> = {
  'See and test who can do what': {
    who: 'show who is allowed what, in words and by name',
    test: 'check who can do what, and look for traps in the rules',
    explain: 'show the permissions and policies behind one decision',
    report: 'write one HTML page for an access review',
    graph: 'draw the rules as a Mermaid flowchart',
  },
  'Check a change': {
    diff: 'show who gains and who loses access between two rule sets',
    drift: 'compare the declared rules with those on the server',
  },
  'Write files for Keycloak': {
    export: "print the realm as Keycloak's own JSON",
    jar: 'write the policy-script JAR',
  },
  'Make and run a project': {
    init: 'make a new project that uses this package',
    import: "make a project of a resource server's rules, and prove that it decides as they do",
    dev: 'run the stack on this machine, with a real Keycloak',
    token: "print a demo user's access token",
  },
  'For the car stack only': {
    smoke: 'check that a deployed car stack answers, grants and denies',
    reconcile: "compare the service's rows with Keycloak's resources",
    offboard: 'list what a user owns and holds, and end their shares',
    'migrate-tenants': 'make a Keycloak organization of each tenant',
  },
};
const COMMANDS = Object.values(GROUPS).flatMap(Object.keys);

/** Exit status 0 is fine and 1 is a finding, which a command reports through `process.exitCode`. */
const COULD_NOT_RUN = 2;

async function main(): Promise<void> {
  const program = new Command('uma')
    .description('Keycloak authorization as code: run it, test it, and see what a change does to access.')
    .version(readManifest().version)
    // Otherwise `uma test --version` would exit 0 without testing.
    .enablePositionalOptions()
    .showSuggestionAfterError()
    .exitOverride();

  const asked = process.argv.slice(2).find((word) => COMMANDS.includes(word));
  for (const [group, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(`${group}:`);
    for (const [name, summary] of Object.entries(commands)) {
      const isMissing = !isFullPackage() && !existsSync(path.join(__dirname, 'commands', `${name}.js`));
      if (name === asked && isMissing) requireFullPackage(`uma ${name}`);
      if (name !== asked) program.command(name).summary(isMissing ? `${summary} (needs the full package)` : summary);
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- import() would bypass the TypeScript hook
      else (require(`./commands/${name}`) as { register(program: Command): void }).register(program);
    }
  }
  program.commandsGroup('Help:').helpCommand(true);
  await program.parseAsync();
}

main().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : COULD_NOT_RUN;
    return;
  }
  console.error(error instanceof UserError ? `uma: ${error.message}` : error);
  process.exitCode = COULD_NOT_RUN;
});
