/** What Keycloak needs beyond its stock schema and settings to stay fast with many resources. See docs/own-keycloak.md. */

/** Each ends a scan of a whole table. Their names start with `uma_`, so as not to clash with a later Keycloak's. */
const INDEXES = {
  // Every registration, and every decision on a resource that Keycloak has not cached.
  uma_attribute_resource: 'resource_attribute (resource_id)',
  // The first decision after any change to a resource looks for the server's own resources of that type.
  uma_resource_owner: 'resource_server_resource (owner, type)',
  // Listing a resource's shares, and ending one.
  uma_ticket_resource: 'resource_server_perm_ticket (resource_id)',
  uma_ticket_policy: 'resource_server_perm_ticket (policy_id)',
  // Each share adds two policies, among which Keycloak must find the declared ones.
  uma_policy_type: 'resource_server_policy (type)',
  uma_policy_owner: 'resource_server_policy (owner)',
  uma_policy_config_name: 'policy_config (name)',
  // Keycloak pages by offset. With these, PostgreSQL skips the earlier pages without reading their rows.
  uma_resource_order: 'resource_server_resource (resource_server_id, name) INCLUDE (id)',
  uma_ticket_order: 'resource_server_perm_ticket (resource_server_id, id) INCLUDE (granted_timestamp)',
};

/** Safe to run again, and while Keycloak serves. */
export const KEYCLOAK_INDEXES = Object.entries(INDEXES).map(
  ([name, target]) => `CREATE INDEX CONCURRENTLY IF NOT EXISTS ${name} ON ${target}`,
);

/** For psql. A build that was interrupted leaves an invalid index, which IF NOT EXISTS would take for a good one. */
export const KEYCLOAK_INDEX_SCRIPT = [
  `SELECT 'DROP INDEX CONCURRENTLY ' || indexrelid::regclass FROM pg_index`,
  `  WHERE NOT indisvalid AND starts_with(indexrelid::regclass::text, 'uma_') \\gexec`,
  ...KEYCLOAK_INDEXES.map((statement) => `${statement};`),
].join('\n');

export const KEYCLOAK_SETTINGS: Record<string, string> = {
  // Half the default. Each change to a resource walks this whole cache many times, so a larger one slows writes down.
  KC_CACHE_EMBEDDED_AUTHORIZATION_MAX_COUNT: '5000',
  // By default Keycloak may take all 100 connections that PostgreSQL allows.
  KC_DB_POOL_MAX_SIZE: '64',
  // By default its queue has no end. Past this it answers 503.
  KC_HTTP_MAX_QUEUED_REQUESTS: '1000',
};
