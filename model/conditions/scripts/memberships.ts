/** The script behind the conditions on teams and organizations. As a protocol mapper, it is the enforcer's directory. */
export { MEMBERSHIP_FILE } from '../../keycloak/jar';

/**
 * Like the other condition script, it does not grant where it cannot tell, and takes the time from the request. It asks
 * Keycloak for memberships at each decision, so no token bears on them.
 */
export const MEMBERSHIP_SCRIPT = `(function () {
  var isPolicy = typeof $evaluation !== "undefined";
  var session = isPolicy ? $evaluation.getAuthorizationProvider().getKeycloakSession() : keycloakSession;
  var realm = session.getContext().getRealm();

  function provider() {
    return session.getProvider(Java.type("org.keycloak.organization.OrganizationProvider").class);
  }
  function organizationsOf(member) {
    var all = [];
    if (member === null || !realm.isOrganizationsEnabled() || provider() === null) return all;
    for each (var one in provider().getByMember(member).toArray()) {
      if (one !== null && one.isEnabled()) all[all.length] = one;
    }
    return all;
  }
  // Calls back with each group that the user is directly in, and with its organization or null.
  function eachTeam(member, visit) {
    if (member === null) return;
    for each (var group in member.getGroupsStream().toArray()) if (group.getOrganization() === null) visit(group, null);
    for each (var organization in organizationsOf(member)) {
      for each (group in groupsIn(organization, member)) visit(group, organization);
    }
  }
  function groupsIn(organization, member) {
    return provider().getOrganizationGroupsByMember(organization, member).toArray();
  }
  // An organization's groups are below a hidden one, which is no part of their paths.
  function pathOf(group, organization) {
    var path = "";
    for (; group !== null && (organization === null || group.getParentId() !== null); group = group.getParent()) {
      path = "/" + group.getName() + path;
    }
    return path;
  }

  function asker() {
    return session.users().getUserById(realm, $evaluation.getContext().getIdentity().getId());
  }
  function isAhead(end) {
    if (end === "-") return true;
    var reading = String($evaluation.getContext().getAttributes().getValue("kc.time.date_time").asString(0));
    var local = Java.type("java.time.LocalDateTime").parse(reading.replace(" ", "T"));
    var Zoned = Java.type("java.time.ZonedDateTime");
    var now = Zoned.now();
    var isTime = String(parseInt(end, 10)) === end && end.length <= 12;
    return isTime && Zoned.ofLocal(local, now.getZone(), now.getOffset()).toEpochSecond() < +end;
  }
  // A user has few teams and a resource may have many entries, so Java searches these for each of those.
  function hasEntry(entries) {
    if (entries === null || entries.isEmpty()) return false;
    var text = "\\u0000" + Java.type("java.lang.String").join("\\u0000", entries) + "\\u0000";
    var found = false;
    function seek(holder) {
      var start = "\\u0000" + holder + " ";
      for (var at = text.indexOf(start); at >= 0 && !found; at = text.indexOf(start, at + 1)) {
        found = isAhead(text.substring(at + start.length, text.indexOf("\\u0000", at + 1)));
      }
    }
    seek("u:" + $evaluation.getContext().getIdentity().getId());
    if (!found) eachTeam(asker(), function (group) { seek("g:" + group.getId()); });
    return found;
  }
  // One answer counts for all the scopes of a request, so there is none where they differ.
  function isShared(resource) {
    if (resource === null || !resource.isOwnerManagedAccess()) return false;
    var scopes = $evaluation.getPermission().getScopes().toArray();
    var shared = 0;
    for (var i = 0; i < scopes.length; i++) if (hasEntry(resource.getAttribute("shares:" + scopes[i].getName()))) shared++;
    return shared === 0 ? false : shared === scopes.length ? true : undefined;
  }

  function commonOrganization(resource, member) {
    var ids = resource === null ? null : resource.getAttribute("organization");
    if (ids === null || ids.size() !== 1) return null;
    for each (var one in organizationsOf(member)) if (one.getId() === ids.get(0)) return one;
    return null;
  }
  // The odd parts are what stood in quotes.
  function inOrganization(parts, resource) {
    var last = parts.length - 1;
    for (var i = 1; i < last; i += 2) if (parts[i] === "") return undefined;
    var member = asker();
    var organization = commonOrganization(resource, member);

    if (last === 0 && parts[0] === "The user is in the resource's organization.") return organization !== null;
    if (last === 2 && parts[0] === "The user is in the group " && parts[2] === " of the resource's organization.") {
      if (organization === null) return false;
      for each (var group in groupsIn(organization, member)) if (pathOf(group, organization) === parts[1]) return true;
      return false;
    }
    if (last < 4 || last % 2 === 1 || parts[0] !== "The user is in the resource's organization, whose ") return undefined;
    if (parts[2] !== " is " || parts[last] !== ".") return undefined;
    for (i = 4; i < last; i += 2) if (parts[i] !== " or ") return undefined;
    var values = organization === null ? null : organization.getAttributes().get(parts[1]);
    for (i = 3; values !== null && i < last; i += 2) if (values.contains(parts[i])) return true;
    return false;
  }
  function decide() {
    var description = $evaluation.getPolicy().getDescription();
    var negated = description.substring(0, 5) === "Not: ";
    var sentence = negated ? description.substring(5) : description;
    var resource = $evaluation.getPermission().getResource();
    var isShare = sentence === "The resource is shared with the user or their team.";
    return (isShare ? isShared(resource) : inOrganization(sentence.split('"'), resource)) === !negated;
  }

  // Only the client itself, at its own login, is told anything.
  function lookUp() {
    var client = session.getContext().getClient();
    if (user.getServiceAccountClientLink() !== client.getId()) return null;
    var form = session.getContext().getHttpRequest().getDecodedFormParameters();
    var id = form.getFirst("uma_user_id");
    var name = form.getFirst("uma_username");
    var member = id ? session.users().getUserById(realm, id) : name ? session.users().getUserByUsername(realm, name) : null;
    if (member === null) return '{"member":null}';

    var teams = [];
    eachTeam(member, function (group, organization) {
      var organizationId = organization === null ? undefined : organization.getId();
      teams.push({ id: group.getId(), path: pathOf(group, organization), organizationId: organizationId });
    });
    var organizations = organizationsOf(member).map(function (one) {
      return { id: one.getId(), alias: one.getAlias(), name: one.getName() };
    });
    var attributes = {};
    var settings = client.getProtocolMapperByName("openid-connect", "directory").getConfig();
    JSON.parse(settings.get("user.attributes")).forEach(function (key) {
      var values = Java.type("org.keycloak.models.utils.KeycloakModelUtils").resolveAttribute(member, key, false);
      attributes[key] = Java.from(values.toArray());
    });
    return JSON.stringify({
      member: {
        id: member.getId(),
        username: member.getUsername(),
        enabled: member.isEnabled(),
        teams: teams,
        organizations: organizations,
        attributes: attributes
      }
    });
  }

  if (!isPolicy) return lookUp();
  var grants = false;
  try {
    grants = decide();
  } catch (error) {}
  if (grants) $evaluation.grant();
})();`;
