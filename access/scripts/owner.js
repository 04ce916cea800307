// Grants to the user who owns the resource. Keycloak itself gives an owner nothing.
var resource = $evaluation.getPermission().getResource();
var userId = $evaluation.getContext().getIdentity().getId();

if (resource !== null && String(resource.getOwner()) === String(userId)) {
  $evaluation.grant();
}
