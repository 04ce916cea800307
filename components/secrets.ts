import * as pulumi from '@pulumi/pulumi';
import * as random from '@pulumi/random';

/** The given secret, or else one generated once. Letters and digits only, so that it is safe in URLs and shells. */
export function givenOrGenerated(
  name: string,
  given: pulumi.Input<string> | undefined,
  parent: pulumi.Resource,
): pulumi.Output<string> {
  return pulumi.secret(given ?? new random.RandomPassword(name, { length: 32, special: false }, { parent }).result);
}
