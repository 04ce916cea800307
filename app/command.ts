/** What the service's commands have in common. */
import { type Command, CommanderError, Option } from 'commander';
import { describe } from './errors';
import type { Progress } from './reconcile/survey';

const COULD_NOT_RUN = 2;

export const formatOption = (): Option =>
  new Option('--format <format>', 'how to print the result').choices(['text', 'json', 'markdown']).default('text');

/** A line on standard error at most once a second. */
export function showProgress(): Progress {
  let shownAt = -Infinity;
  return (text) => {
    if (performance.now() - shownAt < 1000) return;
    shownAt = performance.now();
    console.error(`${text}...`);
  };
}

/** Runs a command as the process's only work, as the image does. */
export function runAlone(command: Command): void {
  command
    .exitOverride()
    .parseAsync()
    .catch((error: unknown) => {
      const printed = error instanceof CommanderError;
      if (!printed) console.error(`${command.name()}: ${describe(error)}`);
      process.exitCode = printed && error.exitCode === 0 ? 0 : COULD_NOT_RUN;
    });
}
