/** The script behind the conditions on owners, attributes and schedules. It is released, so its code must not change. */

export const CONDITION_FILE = 'uma-conditions-v1.js';

export const WEEKDAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const;
const DAY = `(?:${WEEKDAYS.join('|')})`;
export const SCHEDULE_SENTENCE = new RegExp(
  `^It is (${DAY}(?:, ${DAY})*) from ([0-9][0-9]):00 until ([0-9][0-9]):00(?: in (UTC|[A-Za-z]+/[A-Za-z0-9_/+-]+))?[.]$`,
);

/**
 * A script that throws turns every decision into a 500, so this one does not grant where it cannot tell. It takes the
 * time from the request as Keycloak's time policies do, and so follows the clock that `uma test --live` sets.
 * Keycloak makes new globals for each run, and setting up `RegExp` doubles the cost of one, so only schedules use it.
 */
export const CONDITION_SCRIPT = `(function () {
  var context = $evaluation.getContext();

  function ofUser(name) {
    var list = $evaluation.getRealm().getUserAttributes(context.getIdentity().getId()).get(name);
    var all = [];
    for (var i = 0; list !== null && i < list.size(); i++) if (list.get(i)) all[all.length] = list.get(i);
    return all;
  }
  function ofToken(name) {
    var entry = context.getIdentity().getAttributes().getValue(name);
    var all = [];
    for (var i = 0; entry !== null && i < entry.size(); i++) all[i] = entry.asString(i);
    return all;
  }
  function isAmong(own, attribute, firstOnly) {
    var resource = $evaluation.getPermission().getResource();
    var theirs = resource === null ? null : resource.getAttribute(attribute);
    if (theirs === null || theirs.isEmpty()) return false;
    if (firstOnly) return own.length > 0 && own[0] === theirs.get(0);
    for (var i = 0; i < own.length; i++) if (theirs.contains(own[i])) return true;
    return false;
  }
  // The odd parts are what stood in quotes.
  function compares(parts) {
    var last = parts.length - 1;
    var live = parts[0] === "The user's ";
    if (last < 4 || last % 2 === 1 || (!live && parts[0] !== "The token's ")) return undefined;
    for (var i = 1; i < last; i += 2) if (parts[i] === "") return undefined;

    if (live && parts[2] === " is " && parts[last] === ".") {
      for (i = 4; i < last; i += 2) if (parts[i] !== " or ") return undefined;
      var current = ofUser(parts[1]);
      for (i = 3; i < last; i += 2) for (var j = 0; j < current.length; j++) if (current[j] === parts[i]) return true;
      return false;
    }
    var hasFallback = last === 6 && parts[2] === " (or else " && parts[4] === ") is among the resource's ";
    var firstOnly = parts[last] === ", by first values only.";
    if (!hasFallback && !(last === 4 && parts[2] === " is among the resource's ")) return undefined;
    if (!firstOnly && parts[last] !== ".") return undefined;
    var own = live ? ofUser(parts[1]) : ofToken(parts[1]);
    return isAmong(own.length === 0 && hasFallback ? [parts[3]] : own, parts[last - 1], firstOnly);
  }
  function zoneNamed(name) {
    var ZoneId = Java.type("java.time.ZoneId");
    try {
      return ZoneId.of(name);
    } catch (unknown) {
      for each (var id in ZoneId.getAvailableZoneIds()) {
        if (String(id).toLowerCase() === name.toLowerCase()) return ZoneId.of(id);
      }
      throw unknown;
    }
  }
  function timeIn(zone) {
    var reading = String(context.getAttributes().getValue("kc.time.date_time").asString(0));
    var local = Java.type("java.time.LocalDateTime").parse(reading.replace(" ", "T"));
    if (!zone) return local;
    // Of the hour that the server's clock shows twice in a year, this takes the one that it is now.
    var Zoned = Java.type("java.time.ZonedDateTime");
    var now = Zoned.now();
    return Zoned.ofLocal(local, now.getZone(), now.getOffset()).withZoneSameInstant(zoneNamed(zone));
  }
  function isWithin(sentence) {
    var found = ${SCHEDULE_SENTENCE}.exec(sentence);
    if (!found) return undefined;
    var time = timeIn(found[4]);
    var day = ${JSON.stringify(WEEKDAYS)}[time.getDayOfWeek().getValue() - 1];
    return found[1].indexOf(day) >= 0 && +found[2] <= time.getHour() && time.getHour() < +found[3];
  }
  function holds(sentence) {
    if (sentence === "The user owns the resource.") {
      var resource = $evaluation.getPermission().getResource();
      return resource !== null && resource.getOwner() === context.getIdentity().getId();
    }
    var parts = sentence.split('"');
    return parts.length > 1 ? compares(parts) : isWithin(sentence);
  }

  var grants = false;
  try {
    var description = $evaluation.getPolicy().getDescription();
    var negated = description.substring(0, 5) === "Not: ";
    grants = holds(negated ? description.substring(5) : description) === !negated;
  } catch (error) {}
  if (grants) $evaluation.grant();
})();`;
