# Who may do what. `uma test` tries every person on every resource and scope: whatever a case does not allow must be
# denied. The times assume the default business hours, 9-17 UTC every day, `defaultTenant: none` and team shares.

people:
  alice: { claims: { tenant: acme } }
  bob: { claims: { tenant: acme } }
  carol: { claims: { tenant: acme, subscription: premium } }
  dana: { claims: { tenant: acme }, roles: [admin] }
  erin: { claims: { tenant: globex } }
  frank: { claims: { tenant: globex, subscription: premium }, roles: [admin] }
  # Nearly premium is not premium.
  gail: { claims: { tenant: acme, subscription: premium-trial }, groups: [/mechanics] }
  hugo: { claims: { tenant: acme, subscription: Premium } }
  # Without a tenant, so in none: not even in the tenant "default".
  ivan: { claims: { subscription: premium } }

resources:
  volvo: &car
    type: urn:car-api:resources:car
    owner: alice
    scopes: &all [car:read, car:write, car:manage]
    attributes: { tenant: acme }
    shareable: true
  shared-saab:
    <<: *car
    shares: { bob: [car:read], erin: [car:write] }
    teams: { /mechanics: [car:write] }
  default-tenant-fiat:
    <<: *car
    attributes: { tenant: default }
  sensitive-prototype:
    <<: *car
    type: urn:car-api:resources:sensitive-car
    # A share would lift the business hours, even for the owner.
    shareable: false

cases:
  - name: as business hours begin
    at: 2026-03-02T09:00:00Z
    allow: &in-hours
      volvo: { alice: *all, carol: [car:read], dana: *all }
      shared-saab: { alice: *all, bob: [car:read], carol: [car:read], dana: *all, erin: [car:write], gail: [car:write] }
      default-tenant-fiat: { alice: *all }
      sensitive-prototype: { alice: *all, dana: [car:read] }

  - name: in their last second
    at: 2026-03-02T16:59:59Z
    allow: *in-hours

  - name: as they end
    at: 2026-03-02T17:00:00Z
    allow: &after-hours
      <<: *in-hours
      sensitive-prototype: { alice: [car:read], dana: [car:read] }

  - name: a second before they begin
    at: 2026-03-03T08:59:59Z
    allow: *after-hours

# These are proved for every person, resource and time, and no approval of a change lifts one.
invariants:
  - name: tenants stay apart
    on: { type: urn:car-api:resources:car }
    onlyIf: { anyOf: [owner, shared, { sameAttribute: tenant }] }

  - name: a sensitive car is for its owner and its tenant's admins
    on: { type: urn:car-api:resources:sensitive-car, shareable: false }
    onlyIf: { anyOf: [owner, { allOf: [{ role: admin }, { sameAttribute: tenant }] }] }

  - name: a sensitive car changes only in business hours
    on: { type: urn:car-api:resources:sensitive-car, scopes: [car:write, car:manage], shareable: false }
    onlyIf: { allOf: [owner, { policy: business-hours-policy }] }

  - name: owners are never locked out
    on: { type: urn:car-api:resources:car }
    alwaysIf: owner
