import { beforeAll, describe } from 'vitest';
import { useStack } from './stack';
import { testEntries } from './teams/entries';
import { testInterruptions } from './teams/interruptions';
import { testOffboard } from './teams/offboard';
import { testTransfers } from './teams/transfers';

// Without a cache, so that what changes in Keycloak, or with the time, shows at once.
const stack = useStack({ env: { DECISION_CACHE_SECONDS: '0' } });
beforeAll(() => stack.newTeam('fleet', ['alice', 'bob']));

describe('shares with a team, and shares that end', () => testEntries(stack));
describe('transfers', () => testTransfers(stack));
describe('outages and restores', () => testInterruptions(stack));
describe('offboard', () => testOffboard(stack));
