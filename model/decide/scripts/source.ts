/** What can be told of a policy script without running it. */
import type { Program } from 'acorn';
import { FOR_EACH, parseNashorn, plainCode } from '../../keycloak/script-code';
import { EvaluationError } from '../request';
import type { ScriptPolicy } from '../../rules/rules';

export function missingScript({ file }: ScriptPolicy): string {
  return `the source lacks its script ${file}. Say where that is with --scripts`;
}

function parseScript(source: string): Program {
  try {
    return parseNashorn(source);
  } catch (cause) {
    const reason = (cause as Error).message;
    throw new EvaluationError(`its script is not the ES5 that Keycloak's engine reads: ${reason}`, { cause });
  }
}

/** The script as a function of `$evaluation`, with Nashorn's syntax made standard. Lines keep their numbers. */
export function asFunction(source: string): string {
  parseScript(source);
  const body = source
    .replace(/^#!/, '//')
    .replace(FOR_EACH, 'for$1$2of')
    .replace(/\.length\(\s*\)/g, '.length');
  return `(function ($evaluation) { ${body}\n})`;
}

/** The attributes that a script asks for by a literal name, but for those that are surely the request's. */
export function claimsRead(source: string): string[] {
  const code = plainCode(source);
  const context = [String.raw`\.(?:getContext\(\)|context)`, ...namesFor(code, /\.(getContext\(\)|context)$/)];
  const attributes = String.raw`(?:${context.join('|')})\.(?:getAttributes\(\)|attributes)`;
  const ofRequest = new RegExp(`(?:${[attributes, ...namesFor(code, new RegExp(`${attributes}$`))].join('|')})$`);
  const reads = [...code.matchAll(/\.(?:getValue|containsValue|exists)\(\s*(['"])(.*?)\1/g)];
  const before = ({ index }: RegExpExecArray): string => code.slice(code.lastIndexOf('\n', index) + 1, index);
  return [...new Set(reads.filter((read) => !ofRequest.test(before(read))).map((read) => read[2] as string))];
}

/** Patterns for the variables that are only ever given such a value. */
function namesFor(code: string, value: RegExp): string[] {
  const assigned = [...code.matchAll(/(?<![\w$.])([\w$]+) = ([^;,\n]*)/g)];
  const parameters = [...code.matchAll(/\bfunction[^(]*\(([^)]*)\)/g)].flatMap((list) => list[1]?.split(', ') ?? []);
  const fits = (name?: string): boolean =>
    assigned.every(([, other, given = '']) => other !== name || (/^[\w$.()]+$/.test(given) && value.test(given)));
  const names = [...new Set(assigned.map(([, name = '']) => name))].filter(
    (name) => fits(name) && !parameters.includes(name),
  );
  return names.map((name) => String.raw`(?<![\w$.])${name.replaceAll('$', '\\$')}`);
}

/** The names that a script looks up in a map, if it asks for a user's attributes at all. */
export function userAttributesRead(source: string): string[] {
  const code = plainCode(source);
  const reads = code.includes('getUserAttributes') ? code.matchAll(/(?:\.get\(|\.containsKey\(|\S\[)"(.*?)"/g) : [];
  return [...new Set([...reads].map((read) => read[1] as string))];
}

/** Whether it grants outside any condition and never denies, as the "Default Policy" of older Keycloaks does. */
export function alwaysGrants(source: string): boolean {
  const grants = parseScript(source).body.some(
    (statement) =>
      statement.type === 'ExpressionStatement' &&
      statement.expression.type === 'CallExpression' &&
      statement.expression.callee.type === 'MemberExpression' &&
      statement.expression.callee.property.type === 'Identifier' &&
      statement.expression.callee.property.name === 'grant',
  );
  return grants && !/\.(deny|setEffect)\s*\(/.test(source);
}
