/** What the page's script is given. It imports nothing, since the script's own compilation reads it too. */

export interface PageData {
  matrices: PageMatrix[];
  realms: PageRealm[];
}

/** Accounts against one resource server's resources and scopes, or against the roles of a realm without rules. */
export interface PageMatrix {
  name: string;
  of: 'rules' | 'roles';
  /** The name of its realm. */
  realm?: string;
  columns: Column[];
  /** Cells and columns refer to these by their place. */
  answers: Answer[];
  steps: PageStep[];
  people: Row[];
  /** Descriptions of people, such as "users with the role clerk", whoever the realm's users are. */
  anyone: Row[];
  /** Those of every resource, since a path belongs to the one that fits it best. */
  resources: { name: string; uris: string[]; owned: boolean }[];
  graph?: PageGraph;
}

export interface Column {
  title: string;
  /** The resource, the type, or the client that has the role. */
  place: string;
  /** What kind of place that is, and its URIs. */
  aside: string;
  scopes: string;
  remarks: string[];
  doubts: string[];
  /** How its permissions make one decision. */
  strategy?: string;
  /** Its permissions. */
  steps: number[];
  /** What `uma diff` says of it. */
  changes: string[];
}

export interface Row {
  names: string[];
  holds: string[];
  /** An answer for each column. */
  cells: number[];
  /** For each step: `+` passes, `-` fails, `?` depends. */
  marks: string;
  /** By column, where the old source answers otherwise. */
  changes?: Record<number, CellChange>;
}

export interface CellChange {
  direction: 'gained' | 'lost' | 'changed';
  /** The old answer. */
  was: number;
}

export interface Answer {
  verdict: 'allowed' | 'conditional' | 'unknown' | 'denied';
  /** Any one is enough. */
  ways: string[];
  /** What it depends on, short enough for a cell. */
  briefs: string[];
  /** Further ways, which take a token of one of Keycloak's own clients, or one from a token exchange. */
  unusualWays: string[];
  doubts: string[];
}

export interface PageStep {
  name: string;
  detail?: string;
  parts: number[];
  /** What a role or group policy asks for. */
  roles?: string[];
  groups?: { path: string; orBelow: boolean }[];
}

export interface PageGraph {
  nodes: { id: string; kind: 'policy' | 'permission' | 'target'; name: string; detail?: string }[];
  edges: { from: string; to: string; label?: string }[];
}

/** All that a search for people can find. */
export interface PageRealm {
  name: string;
  groups: string[];
  /** The attributes that rules read, or that the realm's own mappers put in tokens. */
  attributes: string[];
  roles: string[];
  /** Why no token carries a role that a rule reads from the token. */
  leftOut: [role: string, reason: string][];
  /** Such as "by the group /staff". */
  ways: string[];
  members: Members[];
}

/** The accounts that are given the same roles and groups. */
export interface Members {
  groups: string[];
  /** Each effective role and the way it came, by their places in the realm's lists. */
  roles: [role: number, way: number][];
  accounts: PageAccount[];
}

export interface PageAccount {
  name: string;
  /** From `emailCode`. The address itself is not on the page. */
  email?: number;
  /** Such as "department: finance". */
  attributes?: string[];
}

/** FNV-1a: enough to find an account by its whole address, and too short to give the address back. */
export function emailCode(email: string): number {
  return [...email.toLowerCase()].reduce((hash, char) => Math.imul(hash ^ char.charCodeAt(0), 0x01000193), 0x811c9dc5);
}
