# Who may do what with `tenancy: organizations`. For a stack that has it, put this file in place of expectations.yaml.
# uma test --config tenancy=organizations --expect access/expectations.organizations.yaml

people:
  alice: { organizations: [acme] }
  bob: { organizations: { acme: { groups: [/mechanics] } } }
  carol: { organizations: [acme], claims: { subscription: premium } }
  dana: { organizations: { acme: { groups: [/admins] } } }
  erin: { organizations: [globex] }
  frank: { organizations: { globex: { groups: [/admins] } }, claims: { subscription: premium } }
  # Being an admin of one organization gives nothing in another.
  gail: { organizations: { acme: {}, globex: { groups: [/admins] } } }
  # The attribute and the role no longer count.
  hugo: { claims: { tenant: acme, subscription: premium }, roles: [admin] }

resources:
  volvo: &car
    type: urn:car-api:resources:car
    owner: alice
    scopes: &all [car:read, car:write, car:manage]
    attributes: { organization: acme, tenant: acme }
    shareable: true
  shared-saab:
    <<: *car
    shares: { erin: [car:write] }
    teams: { acme/mechanics: [car:read] }
  globex-fiat:
    <<: *car
    owner: erin
    attributes: { organization: globex, tenant: globex }
  sensitive-prototype:
    <<: *car
    type: urn:car-api:resources:sensitive-car
    shareable: false

cases:
  - name: in business hours
    at: 2026-03-02T09:00:00Z
    allow: &in-hours
      volvo: { alice: *all, carol: [car:read], dana: *all }
      shared-saab: { alice: *all, bob: [car:read], carol: [car:read], dana: *all, erin: [car:write] }
      globex-fiat: { erin: *all, frank: *all, gail: *all }
      sensitive-prototype: { alice: *all, dana: [car:read] }

  - name: after them
    at: 2026-03-02T17:00:00Z
    allow:
      <<: *in-hours
      sensitive-prototype: { alice: [car:read], dana: [car:read] }

invariants:
  - name: tenants stay apart
    on: { type: urn:car-api:resources:car }
    onlyIf: { anyOf: [owner, shared, sameOrganization] }

  - name: a sensitive car is for its owner and its tenant's admins
    on: { type: urn:car-api:resources:sensitive-car, shareable: false }
    onlyIf: { anyOf: [owner, { organizationGroup: /admins }] }

  - name: a sensitive car changes only in business hours
    on: { type: urn:car-api:resources:sensitive-car, scopes: [car:write, car:manage], shareable: false }
    onlyIf: { allOf: [owner, { policy: business-hours-policy }] }

  - name: owners are never locked out
    on: { type: urn:car-api:resources:car }
    alwaysIf: owner
