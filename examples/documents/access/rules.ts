import { ALL, defineRules, group, groupTree, user } from '../../../components';

const DOCUMENT = 'urn:documents-api:resources:document';

export const rules = defineRules({
  scopes: { view: 'View', edit: 'Edit', publish: 'Publish' },
  resources: { handbook: { type: DOCUMENT, scopes: ALL }, budget: { type: DOCUMENT, scopes: ALL } },
  policies: {
    staff: groupTree('/staff'),
    editors: group('/staff/editors'),
    legal: group('/staff/legal'),
    director: user('maya'),
    auditor: user('omar'),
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
  },
});
