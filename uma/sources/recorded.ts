/** The plans and state that Terraform, OpenTofu and Pulumi write as JSON. */
import type { Declared } from '../../model/declared/declared';
import { readPreview, readStackExport, type StackExport } from '../../model/declared/recorded/pulumi';
import type { Recorded } from '../../model/declared/recorded/record';
import { settle } from '../../model/declared/recorded/settle';
import { readTerraform, type TerraformFile } from '../../model/declared/recorded/terraform';
import { serverFacts } from '../../model/declared/server';
import { translateByServer } from '../../model/declared/servers';
import { toRealms, type Translation } from '../../model/declared/translate';
import { UserError } from '../../model/text/errors';
import { type Found, isObject } from './export-shape';

type Translated = Translation & ReturnType<typeof serverFacts>;

export interface Sides {
  /** Only a plan has this side. */
  before?: Translated;
  after: Translated;
  notes: string[];
}

/** Undefined for anything else, such as an export. */
export function readRecorded([found, ...others]: Found[]): Sides | undefined {
  if (!found || found.optional || others.length > 0 || !isObject(found.data)) return undefined;
  try {
    const recorded = recordedIn(found.data);
    const before = recorded?.before && translated(recorded.before);
    return recorded && { before, after: translated(recorded.after), notes: recorded.notes };
  } catch (cause) {
    if (!(cause instanceof UserError || cause instanceof TypeError)) throw cause;
    // The message of a TypeError can quote a value, which may be a secret.
    const reason = cause instanceof UserError ? cause.message : 'it is not as Terraform or Pulumi writes it';
    throw new UserError(`${found.file} cannot be read: ${reason}.`);
  }
}

function recordedIn(data: Record<string, unknown>): Recorded | undefined {
  if (typeof data.format_version === 'string') return readTerraform(data as unknown as TerraformFile);
  if (isObject(data.deployment)) return readStackExport(data as unknown as StackExport);
  const isPreview = 'changeSummary' in data || ('duration' in data && ('steps' in data || 'diagnostics' in data));
  return isPreview ? readPreview(data) : undefined;
}

function translated(recorded: Declared[]): Translated {
  const settled: Declared[][] = [];
  function translate(ofServer: Declared[]): Translation {
    const { resources, unread } = settle(ofServer);
    settled.push(resources);
    const translation = toRealms(resources, {}, { recorded: true });
    return { ...translation, unread: [...unread, ...translation.unread] };
  }
  return { ...translateByServer(recorded, translate, true), ...serverFacts(settled.flat()) };
}
