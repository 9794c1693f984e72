// Finds what a user can reach from a package's built declarations.
import { join } from 'node:path';
import ts from 'typescript';
import { packages, type Package } from './workspace.js';

export interface Surface {
  /** Each entry's exports. */
  readonly entries: ReadonlyMap<string, readonly ts.Symbol[]>;
  /** The exports' declarations, and every declaration of the package that they mention, exported or not. */
  readonly statements: ReadonlySet<ts.Node>;
  /** The parts of those that only the package itself can use. */
  readonly hidden: ReadonlySet<ts.Node>;
}

const declarationsOf = ({ directory }: Package, entry: string): string => join(directory, 'dist', `${entry}.d.ts`);
const program = ts.createProgram(
  packages().flatMap((each) => each.entries.map((entry) => declarationsOf(each, entry))),
  { module: ts.ModuleKind.NodeNext, types: ['node'], strict: true },
);
export const checker = program.getTypeChecker();

export const resolved = (symbol: ts.Symbol): ts.Symbol =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

export const isIn = ({ directory }: Package, node: ts.Node): boolean =>
  join(node.getSourceFile().fileName).startsWith(join(directory, 'dist'));

/** Whether an export exists at run time. */
export const isValue = (symbol: ts.Symbol): boolean =>
  (resolved(symbol).flags & ts.SymbolFlags.Value) !== 0 && !symbol.declarations?.some(ts.isTypeOnlyExportDeclaration);

export const statementsOf = (symbol: ts.Symbol): ts.Node[] =>
  (resolved(symbol).declarations ?? []).map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node));

/** A class or interface, and all that it extends. */
function lineageOf(symbol: ts.Symbol): ts.Node[] {
  const type = checker.getDeclaredTypeOfSymbol(resolved(symbol));
  const bases = type.isClassOrInterface() ? checker.getBaseTypes(type) : [];
  return [...statementsOf(symbol), ...bases.flatMap((base) => (base.symbol ? lineageOf(base.symbol) : []))];
}

/** A spec keeps its options in a protected field, whose type is the parameter `S`. */
function isSettings(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isTypeParameterDeclaration(parent))
    return node !== parent.name && parent.name.text === 'S' && ts.isClassDeclaration(parent.parent);
  if (!ts.isExpressionWithTypeArguments(parent) || !ts.isTypeNode(node)) return false;
  const base = checker.getSymbolAtLocation(parent.expression);
  const parameters = base && statementsOf(base).find(ts.isClassDeclaration)?.typeParameters;
  return parameters?.[parent.typeArguments?.indexOf(node) ?? -1]?.name.text === 'S';
}

export function surfaceOf(each: Package): Surface {
  const entries = new Map(
    each.entries.map((entry) => {
      const file = program.getSourceFile(declarationsOf(each, entry));
      if (file === undefined) throw new Error(`${each.manifest.name} is not built. Run: npm run build`);
      return [entry, checker.getExportsOfModule(checker.getSymbolAtLocation(file)!)];
    }),
  );
  const exported = [...entries.values()].flat();
  const extensible = new Set(exported.filter(isValue).flatMap(lineageOf));
  const [statements, hidden] = [new Set<ts.Node>(), new Set<ts.Node>()];

  const isHidden = (node: ts.Node): boolean => {
    if (!ts.isClassElement(node)) return isSettings(node);
    const flags = ts.getCombinedModifierFlags(node);
    if (flags & ts.ModifierFlags.Private || (node.name && ts.isPrivateIdentifier(node.name))) return true;
    const isForSubclasses = ts.isConstructorDeclaration(node) || (flags & ts.ModifierFlags.Protected) !== 0;
    return isForSubclasses && !extensible.has(node.parent);
  };
  const include = (symbol: ts.Symbol): void => {
    for (const statement of statementsOf(symbol))
      if (isIn(each, statement) && statement.parent && ts.isSourceFile(statement.parent)) statements.add(statement);
  };
  const visit = (node: ts.Node): void => {
    if (isHidden(node)) return void hidden.add(node);
    const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol !== undefined) include(symbol);
    node.forEachChild(visit);
  };

  exported.forEach(include);
  for (const file of program.getSourceFiles().filter((file) => isIn(each, file)))
    for (const augmentation of file.statements.filter(ts.isModuleDeclaration)) statements.add(augmentation);
  for (const statement of statements) visit(statement);
  return { entries, statements, hidden };
}
