/** What Keycloak needs beyond its stock schema and settings to stay fast with many resources. */

/** Safe to run again, and named so as not to clash with an index that a later Keycloak adds. */
export const KEYCLOAK_INDEXES = [
  'CREATE INDEX CONCURRENTLY IF NOT EXISTS uma_attribute_resource ON resource_attribute (resource_id)',
  'CREATE INDEX CONCURRENTLY IF NOT EXISTS uma_ticket_resource ON resource_server_perm_ticket (resource_id)',
];

export const KEYCLOAK_SETTINGS: Record<string, string> = {};
