/** Finds the exports in a file or a folder, wherever Kubernetes manifests keep them. */
import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { UserError } from '../../model/text/errors';
import { parseDocuments } from './data';
import { type Found, isObject } from './export-shape';
import { decode, isFolder, readBytes, readText } from './text';
import { Variables } from './variables';

const DATA_FILE = /\.(json[5c]?|ya?ml)$/i;
const TERRAFORM_CODE = /\.(tf|tofu)(\.json)?$/;

function dataFilesIn(folder: string): string[] {
  const files = readdirSync(folder).map((name) => join(folder, name));
  return files.filter((file) => DATA_FILE.test(file) && !isFolder(file)).sort();
}

export function documentsAt(source: string, variables = new Variables()): Found[] {
  if (!isFolder(source)) return documentsIn(textOf(source), source, false, variables);
  return dataFilesIn(source).flatMap((file) => {
    const text = readText(file);
    return mayHoldExport(basename(file), text) ? documentsIn(text, file, true, variables) : [];
  });
}

export function refuseTerraformCode(folder: string): void {
  if (readdirSync(folder).some((name) => TERRAFORM_CODE.test(name))) throw forTerraform(folder, 'holds Terraform code');
}

/** Of Terraform's files, only what `show -json` writes has a format that it promises to keep. */
function textOf(file: string): string {
  if (TERRAFORM_CODE.test(file)) throw forTerraform(file, 'is Terraform code');
  const bytes = readBytes(file);
  if (bytes.toString('latin1', 0, 2) === 'PK' && bytes.includes('tfplan')) throw forTerraform(file, 'is a saved plan');
  const text = decode(bytes, file);
  if (text.startsWith('{"@level"')) throw forTerraform(file, "is Terraform's log");
  if (/^\s*\{\s*"version": ?\d+,\s*"terraform_version"/.test(text))
    throw forTerraform(file, "is Terraform's own state");
  return text;
}

function forTerraform(place: string, what: string): UserError {
  return new UserError(
    `${place} ${what}, which uma does not read. With terraform or tofu, write a plan as JSON:\n` +
      '  terraform plan -out=tfplan && terraform show -json tfplan > plan.json\n' +
      'or the state:\n  terraform show -json > state.json',
  );
}

/** A fault in a file that has nothing to do with Keycloak, such as a comment in tsconfig.json, must not stop a run. */
function mayHoldExport(name: string, text: string): boolean {
  return /realm/i.test(name) || /\b(realm|authorizationSettings|applyPolicies|kind)["']?\s*:/.test(text);
}

function documentsIn(text: string, file: string, optional: boolean, variables: Variables): Found[] {
  return variables.read(text, (filled) => {
    const documents = parseDocuments(filled, file);
    if (documents.length === 0 && !optional) throw new UserError(`${file} is empty.`);
    const several = documents.length > 1;
    return documents.flatMap((data, index) => {
      const place = several ? `${file}, document ${index + 1}` : file;
      return unwrap({ data, file: place, path: '', optional: optional || several }, variables);
    });
  });
}

function unwrap(found: Found, variables: Variables): Found[] {
  const { data, path } = found;
  const below = (key: string): string => (path ? `${path}.${key}` : key);
  if (Array.isArray(data)) {
    return data.flatMap((item: unknown, index) =>
      unwrap({ ...found, data: item, path: `${path}[${index}]` }, variables),
    );
  }
  if (!isObject(data) || typeof data.kind !== 'string') return [found];

  if (data.kind.endsWith('List'))
    return unwrap({ ...found, data: data.items, path: below('items'), optional: true }, variables);
  if (data.kind === 'ConfigMap' || data.kind === 'Secret') return filesOf(data, found.file, variables);
  // `KeycloakRealm` is the earlier operator's.
  if (/^KeycloakRealm(Import)?$/.test(data.kind) && isObject(data.spec) && data.spec.realm) {
    return [{ ...found, data: data.spec.realm, path: below('spec.realm'), optional: false }];
  }
  return [found];
}

function filesOf(
  { kind, data, stringData, binaryData }: Record<string, unknown>,
  file: string,
  variables: Variables,
): Found[] {
  const texts = (files: unknown, encoding: BufferEncoding): [string, string][] =>
    Object.entries(isObject(files) ? files : {}).flatMap(([key, value]) =>
      typeof value === 'string'
        ? [
            [
              key,
              Buffer.from(value, encoding)
                .toString()
                .replace(/^\uFEFF/, ''),
            ],
          ]
        : [],
    );
  const [plain, encoded] = kind === 'Secret' ? [stringData, data] : [data, binaryData];
  return [...new Map([...texts(encoded, 'base64'), ...texts(plain, 'utf8')])]
    .filter(([key, text]) => DATA_FILE.test(key) || text.trimStart().startsWith('{'))
    .filter(([key, text]) => mayHoldExport(key, text))
    .flatMap(([key, text]) => documentsIn(text, `${file}, ${key}`, true, variables));
}
