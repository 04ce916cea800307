/** The car stack's outputs, as `outputs.json` and `pulumi stack output --json --show-secrets` hold them. */
export interface StackOutputs {
  apiUrl: string;
  keycloakUrl: string;
  realm: string;
  issuer: string;
  clientId: string;
  loginClientId: string;
  accountUrl: string;
  resourcesUrl: string;
  adminUsername: string;
  clientSecret: string;
  adminPassword: string;
  /** Only where `demoUsers` is on. */
  demoPassword?: string;
  /** The stack's name and its config without secrets, so that `uma drift` can run the program as it was deployed. */
  stack: { name: string; config: Record<string, string> };
}
