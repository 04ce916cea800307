/** The names that the rules and the app must agree on. */

/** The company's documents, which the rules declare. */
export const DOCUMENT = 'urn:documents-api:resources:document';

/** The documents that users write and own, which the app registers. */
export const NOTE = 'urn:documents-api:resources:note';
export const NOTE_SCOPES = ['view', 'edit', 'manage'] as const;
