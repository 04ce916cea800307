import * as pulumi from '@pulumi/pulumi';

/** Something wrong with an argument: where it is, and what to do about it. */
export type Problem = [place: string, reason: string];

/** Stops the program with every problem at once. Pulumi prints this kind of error without a stack. */
export function refuse(subject: string, problems: Iterable<Problem>): void {
  const lines = [...problems].map(([place, reason]) => `${place}: ${reason}`);
  if (lines.length > 0) throw new pulumi.RunError(`${subject}:${lines.length > 1 ? '\n ' : ''} ${lines.join('\n  ')}`);
}

export function* unknownNames(
  place: string,
  what: string,
  names: readonly string[],
  choices: readonly string[],
): Generator<Problem, void> {
  const fix = choices.length > 0 ? `Declare it, or use one of: ${choices.join(', ')}.` : 'Declare it.';
  for (const name of names) if (!choices.includes(name)) yield [place, `there is no ${what} "${name}". ${fix}`];
}
