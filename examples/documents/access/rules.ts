import { defineRules, group, groupTree, owner, shared, user } from '../../../components';
import { DOCUMENT, NOTE, NOTE_SCOPES } from './names';

const company = { type: DOCUMENT, scopes: ['view', 'edit', 'publish'] } as const;

export const rules = defineRules({
  scopes: { view: 'View', edit: 'Edit', publish: 'Publish', manage: 'Share and transfer' },
  resources: { handbook: company, budget: company },
  policies: {
    staff: groupTree('/staff'),
    editors: group('/staff/editors'),
    legal: group('/staff/legal'),
    director: user('maya'),
    auditor: user('omar'),
    owner: owner(),
    shared: shared(),
  },
  permissions: {
    'staff-view': { type: DOCUMENT, scopes: ['view'], policies: ['staff'] },
    'auditor-views-budget': { resources: ['budget'], scopes: ['view'], policies: ['auditor'] },
    'editors-edit': { type: DOCUMENT, scopes: ['edit'], policies: ['editors'] },
    'two-of-three-publish': {
      type: DOCUMENT,
      scopes: ['publish'],
      policies: ['editors', 'legal', 'director'],
      strategy: 'consensus',
    },

    'owners-of-notes': { type: NOTE, scopes: NOTE_SCOPES, policies: ['owner'] },
    'shared-notes': { type: NOTE, scopes: ['view', 'edit'], policies: ['shared'] },
  },
});
