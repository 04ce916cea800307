people:
  eve: { groups: [/staff/editors] }
  lee: { groups: [/staff/legal] }
  kim: { groups: [/staff/editors, /staff/legal] }
  maya: { groups: [/staff/legal] }
  omar: {}

resources:
  handbook: {}
  budget: {}
  contract:
    type: urn:documents-api:resources:note
    owner: lee
    scopes: [view, edit, manage]
    shareable: true

# Whatever a case does not allow must be denied.
cases:
  - name: at any time
    allow:
      handbook:
        eve: [view, edit]
        lee: [view]
        kim: [view, edit, publish]
        maya: [view, publish]
      budget:
        eve: [view, edit]
        lee: [view]
        kim: [view, edit, publish]
        maya: [view, publish]
        omar: [view]
      contract:
        lee: [view, edit, manage]

invariants:
  - name: a note is for its owner and those whom it is shared with
    on: { type: urn:documents-api:resources:note }
    onlyIf: { anyOf: [owner, shared] }
