import { accessSync, appendFileSync, constants } from 'node:fs';
import path from 'node:path';

/** The full path of a program on PATH or in one of `extraDirs`. */
export function findTool(name: string, extraDirs: string[] = []) {
  return [...(process.env.PATH ?? '').split(path.delimiter), ...extraDirs]
    .map((dir) => path.join(dir, name))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/**
 * Whether every tool is there, for `describe.runIf`; prints the ones that are not. CI sets REQUIRE_TOOLS, which
 * turns that into a failure for all but the tools listed in MAY_LACK, and reads those from the file MISSING_TOOLS.
 */
export function needs(tools: Record<string, unknown>) {
  const missing = Object.keys(tools).filter((name) => !tools[name]);
  const excused = process.env.MAY_LACK?.split(',') ?? [];
  const required = missing.filter((name) => process.env.REQUIRE_TOOLS && !excused.includes(name));
  if (required.length > 0) throw new Error(`REQUIRE_TOOLS is set, and these are missing: ${required.join(', ')}`);
  if (missing.length > 0) process.stderr.write(`Skipping tests that need: ${missing.join(', ')} (not found)\n`);
  if (process.env.MISSING_TOOLS) for (const name of missing) appendFileSync(process.env.MISSING_TOOLS, `${name}\n`);
  return missing.length === 0;
}
