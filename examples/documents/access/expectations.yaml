people:
  eve: { groups: [/staff/editors] }
  lee: { groups: [/staff/legal] }
  kim: { groups: [/staff/editors, /staff/legal] }
  maya: { groups: [/staff/legal] }
  omar: {}

resources:
  handbook: {}
  budget: {}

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
