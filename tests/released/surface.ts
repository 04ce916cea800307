/**
 * A package's public types as plain facts. Assignability would not do: it refuses a new member of a union and any class
 * with a private field, and it overlooks an optional argument that is gone.
 */
import { readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { missingFrom } from './shape';

/** Who makes a value: the user, the package, or either, as for a type that is exported on its own. */
type Maker = 'user' | 'package' | 'either';
const OTHER: Record<Maker, Maker> = { user: 'package', package: 'user', either: 'either' };

interface Surface {
  /** What users may rely on, such as `./hours(0): number`. */
  offers: string[];
  /** What they must supply, each with the place that it is a part of. */
  demands: Map<string, string>;
}

function surfaceOf(dir: string): Surface {
  const { exports } = JSON.parse(readFileSync(path.join(dir, 'package.json'), 'utf8'));
  const entries = Object.keys(exports).filter((entry) => exports[entry].types);
  const fileOf = (entry: string) => path.resolve(dir, exports[entry].types);
  const program = ts.createProgram(entries.map(fileOf), { strict: true, module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const surface: Surface = { offers: [], demands: new Map() };
  const isInPackage = (node: ts.Node) => node.getSourceFile().fileName.startsWith(path.resolve(dir, 'dist'));
  const isOurs = (symbol: ts.Symbol) => symbol.declarations?.some(isInPackage) ?? true;
  /**
   * Users only pass on an instance of a class, or a framework's object that the package adds to. A `Pick` of either is
   * a plain object, which they may write themselves.
   */
  const isPassedOn = ({ symbol }: ts.Type) =>
    symbol?.flags & ts.SymbolFlags.Class ||
    (symbol?.flags & ts.SymbolFlags.Interface && !symbol.declarations!.every(isInPackage));
  const isPublic = ({ name, valueDeclaration: declaration }: ts.Symbol) =>
    !name.startsWith('#') &&
    !(declaration && ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier);
  const membersOf = (type: ts.Type) => type.getProperties().filter((each) => isOurs(each) && isPublic(each));
  function isRequired(parameter?: ts.Symbol) {
    const declaration = parameter?.valueDeclaration as ts.ParameterDeclaration | undefined;
    return declaration && !checker.isOptionalParameter(declaration) && !declaration.dotDotDotToken;
  }

  function visit(type: ts.Type, at: string, maker: Maker, above: ts.Type[] = []) {
    surface.offers.push(at);
    if (above.includes(type)) return;
    const below = (child: ts.Type, step: string, by = maker) => visit(child, at + step, by, [...above, type]);
    const parts = type.isUnion() ? type.types : [type];
    const isWhole = !above.at(-1)?.isUnion();
    if (maker === 'package' && isWhole && !parts.some(({ flags }) => flags & ts.TypeFlags.Undefined)) {
      surface.offers.push(`${at} is always there`);
    }
    const value = type.getNonNullableType();
    const passedOn = maker === 'user' ? (value.isIntersection() ? value.types : [value]).filter(isPassedOn) : [];
    const makerOf = ({ name }: ts.Symbol) => (passedOn.some((each) => each.getProperty(name)) ? 'package' : maker);
    if (isWhole && passedOn.some(({ symbol }) => symbol.flags & ts.SymbolFlags.Class && isOurs(symbol))) {
      surface.demands.set(`${at} as an instance of a class`, at);
    }
    // Of a union, only what all its members require: a new member may require what it likes.
    for (const member of isWhole ? membersOf(value) : []) {
      const isSupplied = makerOf(member) === 'user' && !(member.flags & ts.SymbolFlags.Optional);
      if (isSupplied) surface.demands.set(`${at}.${member.name}`, at);
    }

    if (type.isUnion()) return parts.forEach((part) => below(part, ''));
    if (type.isTypeParameter()) return below(type.getConstraint() ?? checker.getUnknownType(), '');
    if (!(type.flags & ts.TypeFlags.StructuredType)) {
      if (!(type.flags & ts.TypeFlags.VoidLike)) surface.offers.push(`${at}: ${checker.typeToString(type)}`);
      return;
    }
    if (type.symbol && !isOurs(type.symbol) && !type.symbol.name.startsWith('__')) {
      surface.offers.push(`${at}: ${type.symbol.name.replace(/^Readonly/, '')}`);
      return (type as ts.TypeReference).typeArguments?.forEach((each, index) => below(each, `<${index}>`));
    }
    for (const member of membersOf(type)) {
      if (member.name !== 'prototype') below(checker.getTypeOfSymbol(member), `.${member.name}`, makerOf(member));
    }
    for (const index of checker.getIndexInfosOfType(type)) below(index.type, '[]');
    const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()];
    for (const signature of signatures) {
      signature.parameters.forEach((parameter, index) => {
        const required = signatures.every(({ parameters }) => isRequired(parameters[index]));
        if (required && maker === 'package') surface.demands.set(`${at}(${index})`, at);
        below(checker.getTypeOfSymbol(parameter), `(${index})`, OTHER[maker]);
      });
      below(signature.getReturnType(), '()');
    }
  }

  for (const entry of entries) {
    for (const name of checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry))!)!,
    )) {
      const symbol = name.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(name) : name;
      const at = `${entry}/${name.name}`;
      const typeOnly = name.declarations?.some(ts.isTypeOnlyExportDeclaration);
      if (symbol.flags & ts.SymbolFlags.Value && !typeOnly) visit(checker.getTypeOfSymbol(symbol), at, 'package');
      if (symbol.flags & ts.SymbolFlags.Type) visit(checker.getDeclaredTypeOfSymbol(symbol), `type ${at}`, 'either');
    }
  }
  return surface;
}

/** How the types of the built package in `to` would break a program written for the one in `from`. */
export function brokenTypes(from: string, to: string) {
  const [before, after] = [surfaceOf(from), surfaceOf(to)];
  const demanded = [...after.demands].filter(([what, at]) => before.offers.includes(at) && !before.demands.has(what));
  return [
    ...missingFrom(after.offers, before.offers).map((fact) => `lost: ${fact}`),
    ...demanded.map(([what]) => `newly required: ${what}`),
  ];
}
