/** JSON and YAML files, with limits that hold before anything recurses into them. */
import { Composer, isMap, isNode, isScalar, isSeq, Lexer, Parser, type CST, type Document } from 'yaml';
import { UserError } from '../../model/text/errors';
import { lineAt, readText } from './text';

const MAX_DEPTH = 64;
/** The YAML parser needs some hundred times a file's size in memory. */
const MAX_YAML_LENGTH = 8 * 2 ** 20;
/** How often anchors may be expanded: enough for a long list of cases, too little to exhaust memory. */
const MAX_ALIASES = 10_000;

/** Begins a word that stands in for a variable. JSON may have one where a value belongs. */
export const VARIABLE_MARK = 'uma_variable_';

export interface DataDocument {
  data: unknown;
  /** The line of the key or item at a path, or of the nearest thing above it. */
  lineOf(path: (string | number)[]): number;
}

/** The value in a JSON or YAML file. */
export function readData(file: string): unknown {
  const text = readText(file);
  return parseJson(text, file) ?? onlyDocument(text, file).data;
}

/** The value of each document in JSON or YAML text. */
export function parseDocuments(text: string, file: string): unknown[] {
  const json = parseJson(text, file);
  return json ? [json] : parseYaml(text, file).map(({ data }) => data);
}

/** Undefined for what is meant as YAML. */
function parseJson(source: string, file: string): object | undefined {
  if (!/^\s*([{[]|\/[/*])/.test(source)) return undefined;
  const isYaml = /\.ya?ml$/i.test(file);
  let text = source;
  let placeholder = scanJson(text, file);
  try {
    try {
      return JSON.parse(text) as object;
    } catch (error) {
      if (isYaml) throw error;
      text = strictJson(source);
      placeholder = scanJson(text, file);
      return JSON.parse(text) as object;
    }
  } catch (cause) {
    if (isYaml) return undefined;
    if (placeholder !== undefined) throw template(file, text, placeholder);
    // V8's message can quote the file, which may hold secrets.
    const { message } = cause as Error;
    const position = /at position (\d+)/.exec(message)?.[1];
    const problem = `this is not valid JSON: ${message.replace(/( in JSON at|, (\.\.\.)?").*/s, '')}`;
    throw position === undefined
      ? new UserError(`${file}: ${problem}.`)
      : faultAt(file, text, Number(position), problem);
  }
}

const LOOSE_TOKEN =
  /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\\\n]*(?:\\.[^'\\\n]*)*'|\/\/.*|\/\*[^]*?(?:\*\/|$)|[\w$]+(\s*:)?/g;

/** JSON without what JSON5 and editors allow: comments, single quotes, bare keys and last commas. Lines keep their numbers. */
function strictJson(text: string): string {
  const plain = text.replace(LOOSE_TOKEN, (token, colon = '') => {
    if (token.startsWith('/')) return token.replace(/.+/g, ' ');
    if (token.startsWith('"')) return token;
    if (token.startsWith("'")) {
      return `"${token.slice(1, -1).replace(/\\.|"/g, (part) => ({ '"': '\\"', "\\'": "'" })[part] ?? part)}"`;
    }
    return colon || token.includes(VARIABLE_MARK) ? token.replace(/[\w$]+/, '"$&"') : token;
  });
  return plain.replace(/("[^"\\\n]*(?:\\.[^"\\\n]*)*")|,(?=\s*[\]}])/g, (_, string?: string) => string ?? ' ');
}

/** Like `readData`, and slower, for files whose faults are reported by line. */
export function readDocument(file: string): DataDocument {
  return onlyDocument(readText(file), file);
}

function onlyDocument(text: string, file: string): DataDocument {
  const [document, another] = parseYaml(text, file);
  if (!document) throw new UserError(`${file} is empty.`);
  if (another) throw new UserError(`${file}:${another.lineOf([])}: a second document starts here. Keep one.`);
  return document;
}

/** What pasting leaves in a file. A parser describes it in terms that mislead. */
const PASTED: [RegExp, string][] = [
  [/^\s*```/, "this is a Markdown code fence. Remove it, and the one at the file's end"],
  [/^\s*\/[/*]/, 'a comment in YAML begins with #'],
  [/(^|[:,-])\s*\u00a0/, 'this line has a no-break space where a plain one belongs'],
];

function faultAt(file: string, text: string, offset: number, problem: string): UserError {
  const start = text.lastIndexOf('\n', offset - 1) + 1;
  const [line = ''] = text.slice(start, start + 200).split('\n');
  const cause = PASTED.find(([pattern]) => pattern.test(line))?.[1];
  return new UserError(`${file}:${lineAt(text, offset)}: ${cause ?? problem}.`);
}

function template(file: string, text: string, offset: number): UserError {
  const filler = text[offset] === '$' ? '`envsubst`' : '`helm template`, or of whatever else fills it in,';
  return new UserError(`${file}:${lineAt(text, offset)}: this is a template. The output of ${filler} can be read.`);
}

function tooDeep(file: string): UserError {
  return new UserError(`${file} is nested more than ${MAX_DEPTH} levels deep, the most that uma reads.`);
}

/** Checks the depth, and gives the offset of the first template's mark outside a string. */
function scanJson(text: string, file: string): number | undefined {
  let placeholder: number | undefined;
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') inString = !inString;
    else if (inString) at += char === '\\' ? 1 : 0;
    else if (char === '}' || char === ']') depth--;
    else if ((char === '{' || char === '[') && ++depth > MAX_DEPTH) throw tooDeep(file);
    else if ('{$<'.includes(char as string) && /^(\{[{%]|\$[{(]|<%)/.test(text.slice(at, at + 2))) placeholder ??= at;
  }
  return placeholder;
}

function parseYaml(text: string, file: string): DataDocument[] {
  if (text.length > MAX_YAML_LENGTH) {
    throw new UserError(`${file} is larger than ${MAX_YAML_LENGTH / 2 ** 20} MiB, which only a JSON export may be.`);
  }
  const documents = [...new Composer({ merge: true, logLevel: 'silent' }).compose(yamlTokens(text, file))];
  const error = documents.flatMap((each) => each.errors)[0];
  if (error) throw faultAt(file, text, error.pos[0], error.message);

  return documents
    .filter(({ contents }) => !isScalar(contents) || contents.value !== null)
    .map((document) => contentOf(document, text, file));
}

function contentOf(document: Document.Parsed, text: string, file: string): DataDocument {
  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (cause) {
    throw new UserError(`${file}: ${(cause as Error).message}.`, { cause });
  }
  if (isDeeperThan(data, MAX_DEPTH)) throw tooDeep(file);
  return { data, lineOf: (path) => lineAt(text, offsetOf(document, path)) };
}

function* yamlTokens(text: string, file: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    // YAML may well take `{{ .Values.realm }}` for a mapping, and so misread it without an error.
    if (lexeme === '{' && /[{%]/.test(text.charAt(parser.offset + 1))) throw template(file, text, parser.offset);
    yield* parser.next(lexeme);
    // Besides the collections, the stack holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw tooDeep(file);
  }
  yield* parser.end();
}

/** Aliases can nest deeper than the text does, even without end. */
function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeperThan(inner, levels - 1));
}

function offsetOf(document: Document.Parsed, path: (string | number)[]): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (isNode(marker)) offset = marker.range?.[0] ?? offset;
  }
  return offset;
}
