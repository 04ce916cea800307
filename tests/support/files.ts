import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll } from 'vitest';

/** A function that writes a file into a folder which goes when the test file ends, and returns its path. */
export function scratchFiles() {
  const folder = mkdtempSync(path.join(os.tmpdir(), 'uma-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name: string, content: string | Uint8Array | object) => {
    const file = path.join(folder, name);
    writeFileSync(
      file,
      typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content, null, 2),
    );
    return file;
  };
}
