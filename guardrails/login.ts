/** Ways to log in that suit development only. */
import type { ResourceValidation, ResourceValidationArgs, ResourceValidationPolicy } from '@pulumi/policy';
import * as pulumi from '@pulumi/pulumi';
import { keycloakKind } from '../model/declared/declared';
import { knownFirst } from './unknown';

interface ClientInputs {
  directAccessGrantsEnabled?: boolean;
  validRedirectUris?: string[];
  validPostLogoutRedirectUris?: string[];
}

const configSchema: ResourceValidationPolicy['configSchema'] = {
  properties: {
    production: { type: 'boolean', description: "Default: told from the stack's config and name." },
  },
};

export const loginPolicies: ResourceValidationPolicy[] = [
  {
    name: 'no-password-grant-in-production',
    description: 'In production, only Keycloak sees a password.',
    configSchema,
    validateResource: ofProductionClient(function* (client) {
      if (!client.directAccessGrantsEnabled) return;
      yield (
        'This client accepts passwords directly, past single sign-on and the login page. ' +
        'Set directAccessGrantsEnabled to false.'
      );
    }),
  },
  {
    name: 'no-wildcard-redirect-in-production',
    description: 'In production, a client returns browsers to exact addresses only.',
    configSchema,
    // One validation for each list, so that an unknown address in one does not put off the other.
    validateResource: (['validRedirectUris', 'validPostLogoutRedirectUris'] as const).map((input) =>
      ofProductionClient(function* (client) {
        for (const uri of knownFirst(client[input])) {
          if (!uri.includes('*')) continue;
          yield `${JSON.stringify(uri)} in ${input} lets others choose where a browser is sent. List exact addresses.`;
        }
      }),
    ),
  },
];

function ofProductionClient(violations: (client: ClientInputs) => Iterable<string>): ResourceValidation {
  return (args, report) => {
    const kind = keycloakKind(args.type);
    if ((kind !== 'Client' && kind !== 'saml/Client') || !isProduction(args)) return;
    for (const message of violations(args.props)) report(message);
  };
}

/** As the policy's config says. Otherwise, if the stack sets `production`, or has a name like `prod` or `eu-prod2`. */
function isProduction(args: ResourceValidationArgs): boolean {
  const [, stack = '', project = ''] = /^urn:pulumi:(.*?)::(.*?)::/.exec(args.urn) ?? [];
  return (
    args.getConfig<{ production?: boolean }>().production ??
    (new pulumi.Config(project).get('production') === 'true' || isProductionName(stack))
  );
}

function isProductionName(stack: string): boolean {
  const words = stack.match(/[A-Z]?[a-z]+|[A-Z]+/g) ?? [];
  return words.some((word) => /^(prod|production|prd|live)$/i.test(word));
}
