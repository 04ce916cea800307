// Grants when the user and the resource are in the same tenant. A user without a tenant is in 'default';
// a resource without one is in none.
var resource = $evaluation.getPermission().getResource();
var claim = $evaluation.getContext().getIdentity().getAttributes().getValue('tenant');

var userTenant = claim === null || claim.isEmpty() ? 'default' : claim.asString(0);
var resourceTenant = resource === null ? null : resource.getSingleAttribute('tenant');

if (resourceTenant !== null && String(resourceTenant) === String(userTenant)) {
  $evaluation.grant();
}
