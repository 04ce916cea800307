/** Short ways to write authentication flows. */

/** A step of an authentication flow: an authenticator, or a subflow. */
export const step = (what: string | { flow: string }, requirement = 'REQUIRED', authenticatorConfig?: string) => ({
  ...(typeof what === 'string' ? { authenticator: what } : { authenticatorFlow: true, flowAlias: what.flow }),
  ...{ requirement, authenticatorConfig },
});

export const flow = (alias: string, ...steps: object[]) => ({
  ...{ alias, providerId: 'basic-flow', topLevel: true, builtIn: false },
  authenticationExecutions: steps.map((each, index) => ({ ...each, priority: 10 * (index + 1) })),
});
