/**
 * Runs inside the sandbox, once, and makes QuickJS look like Keycloak's Nashorn. It evaluates to a function that takes
 * the one bridge to the outside (see sandbox.ts) and returns the function that runs a script.
 */
export const PRELUDE = String.raw`(function (bridge) {
  const { Proxy, Map, Set, Symbol, Date: RealDate } = globalThis;
  const { parse, stringify } = JSON;
  const global = globalThis;
  const proxies = new Map();
  const ids = new Map();
  let host;

  function ask(id, name, args) {
    const reply = parse(bridge(stringify([id, name, args], (_, value) => (ids.has(value) ? { $id: ids.get(value) } : value))));
    if (reply.thrown) throw new Error(reply.thrown);
    return reply.method ? (...args) => ask(id, name, args) : revive(reply.value);
  }
  function revive(value) {
    return Array.isArray(value) ? value.map(revive) : value instanceof Object ? proxyFor(value) : value;
  }
  function proxyFor({ $id, isClass }) {
    if (proxies.has($id)) return proxies.get($id);
    const proxy = new Proxy(isClass ? function () {} : {}, {
      get(_, name) {
        if (name === Symbol.iterator) return () => ask($id, 'toArray', [])[Symbol.iterator]();
        if (name === Symbol.toPrimitive) return () => ask($id, 'toString', []);
        if (name === 'forEach') return (visit) => ask($id, 'toArray', []).forEach((item) => visit(item));
        return typeof name === 'symbol' || name === 'toJSON' ? undefined : ask($id, name);
      },
      construct: (_, args) => ask($id, 'new', args),
      ownKeys: () => host.unsupported('for…in on a Java object'),
      has: () => host.unsupported('"in" on a Java object'),
      set: () => host.unsupported('an assignment to a Java object'),
    });
    proxies.set($id, proxy);
    ids.set(proxy, $id);
    return proxy;
  }
  const define = (target, name, value) => Object.defineProperty(target, name, { value, writable: true, configurable: true });
  const refuse = (target, name) => define(target, name, () => host.unsupported(name));

  // What came after ES5 is not in Nashorn.
  for (const [target, names] of [
    [global, 'Map Set WeakMap WeakSet WeakRef Symbol Promise Proxy Reflect BigInt globalThis'],
    [Object, 'assign entries values fromEntries is hasOwn groupBy'],
    [Array, 'from of'],
    [Array.prototype, 'includes find findIndex findLast findLastIndex fill flat flatMap at keys values entries'],
    [String.prototype, 'includes padStart padEnd trimStart trimEnd at matchAll normalize'],
    [Number, 'isInteger isNaN isFinite isSafeInteger parseInt parseFloat'],
    [Math, 'trunc sign log2 log10 cbrt hypot'],
  ]) for (const name of names.split(' ')) delete target[name];

  for (const name of 'equals equalsIgnoreCase contains startsWith endsWith isEmpty isBlank matches'.split(' ')) {
    define(String.prototype, name, function (...args) { return host[name](String(this), ...args); });
  }
  for (const name of 'replaceAll replaceFirst compareTo compareToIgnoreCase hashCode getBytes strip'.split(' ')) {
    refuse(String.prototype, name);
  }
  for (const name of ['load', 'importClass', 'importPackage', 'JavaImporter']) refuse(global, name);
  refuse(Math, 'random');
  global.print = () => {};
  global.Java = { type: (name) => host.type(name), from: (items) => [...items] };
  for (const name of ['java', 'javax', 'org', 'com']) Object.defineProperty(global, name, { get: () => host.type(name) });
  global.Packages = new Proxy({}, { get: (_, name) => host.type(name) });

  // Dates follow the request's clock and the server's zone, not this machine's.
  const dates = RealDate.prototype;
  const wallOf = (date) => new RealDate(date.getTime() + host.offsetAt(date.getTime()));
  for (const unit of ['FullYear', 'Month', 'Date', 'Day', 'Hours', 'Minutes', 'Seconds']) {
    define(dates, 'get' + unit, function () { return wallOf(this)['getUTC' + unit](); });
    define(dates, 'set' + unit, function (...args) { return this.setTime(host.instantAt(wallOf(this)['setUTC' + unit](...args))); });
  }
  define(dates, 'getTimezoneOffset', function () { return -host.offsetAt(this.getTime()) / 60000; });
  for (const part of ['', 'Date', 'Time']) for (const locale of ['', 'Locale']) refuse(dates, 'to' + locale + part + 'String');
  const parseDate = (text) =>
    /^\d{4}-\d\d-\d\d(T.*(Z|[+-]\d\d:\d\d))?$/.test(text) ? RealDate.parse(text) : host.unsupported('the date "' + text + '"');
  global.Date = Object.defineProperties(
    function (...args) {
      if (args.length > 1) return new RealDate(host.instantAt(RealDate.UTC(...args)));
      return new RealDate(args.length === 0 ? host.now : typeof args[0] === 'string' ? parseDate(args[0]) : args[0]);
    },
    { prototype: { value: dates }, now: { value: () => host.now }, parse: { value: parseDate }, UTC: { value: RealDate.UTC } },
  );

  const ours = new Set(Object.keys(global));
  return function (script) {
    // Keycloak gives each run fresh globals.
    for (const name of Object.keys(global)) if (!ours.has(name)) delete global[name];
    proxies.clear();
    ids.clear();
    host = proxyFor({ $id: 0 });
    global.$evaluation = host.evaluation;
    script.call(global, global.$evaluation);
  };
})`;
