/** The flags that several commands share. Their values arrive as `SourceOptions` (sources/index.ts). */
import { InvalidArgumentError, Option, type Command } from 'commander';

export const FORMATS = ['text', 'json', 'markdown'] as const;
export type Format = (typeof FORMATS)[number];

export const SOURCE_HELP =
  "a Pulumi program's folder, a Keycloak export, a plan or state as JSON, a live realm's URL, or git:REF[:PATH]";

export function rulesOption(): Option {
  return new Option('--rules <source>', SOURCE_HELP).default('.');
}

export function expectOption(): Option {
  return new Option('--expect <file>', "the expectations (default: the project's access/expectations.yaml)");
}

export function formatOption(): Option {
  return new Option('--format <format>', 'how to print the result').choices(FORMATS).default('text');
}

export function configOption(): Option {
  return new Option(
    '--config <key=value>',
    "set a key of the stack's config, or a variable of a file; may be repeated",
  ).argParser(addSetting);
}

export function keycloakUrlOption(description: string): Option {
  return new Option('--keycloak-url <url>', description).argParser((url) => {
    const isPlain = /^https?:\/\/[\w.:[\]-]+(\/[\w.~%/-]*)?$/.test(url) && URL.canParse(url);
    if (isPlain && !/\/realms\//.test(url)) return url.replace(/\/+$/, '');
    throw new InvalidArgumentError(
      "Give the server's URL, such as https://sso.example.com, with no realm and no login.",
    );
  });
}

/** Adds the flags that say how a source is read. */
export function withSourceOptions(command: Command): Command {
  return command
    .option('--client <id>', 'the resource server, where there are several')
    .option('--scripts <dir>', 'a folder or JAR with the policy scripts that the source lacks')
    .option('--stack <name>', 'the stack whose config a Pulumi program runs with')
    .addOption(configOption())
    .option('--time-zone <zone>', "the zone of Keycloak's JVM (default: the program's, or UTC)");
}

function addSetting(setting: string, earlier?: Record<string, string>): Record<string, string> {
  const equals = setting.indexOf('=');
  if (equals < 1) throw new InvalidArgumentError('Write it as key=value.');
  return { ...earlier, [setting.slice(0, equals)]: setting.slice(equals + 1) };
}
