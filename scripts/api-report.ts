// Compares the built packages' public declarations with those in api/. Usage: api-report.ts [--write]
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { checker, isIn, isValue, resolved, statementsOf, surfaceOf, type Surface } from './api-surface.js';
import { packages, ROOT, type Package } from './workspace.js';

const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

function anysIn(node: ts.Node, surface: Surface): string[] {
  if (surface.hidden.has(node)) return [];
  if (node.kind === ts.SyntaxKind.AnyKeyword) return [`there is a public any in: ${node.parent.getText()}`];
  const found: string[] = [];
  node.forEachChild((child) => void found.push(...anysIn(child, surface)));
  return found;
}

const hasDocs = (symbol: ts.Symbol): boolean => symbol.getDocumentationComment(checker).length > 0;

/** A member that stands for a function shows that function's comment. */
function memberHasDocs(member: ts.Symbol): boolean {
  const named = checker.getTypeOfSymbol(member).getSymbol();
  return hasDocs(member) || (named !== undefined && (named.flags & ts.SymbolFlags.Function) !== 0 && hasDocs(named));
}

/** The members that an export has of this package, inherited ones included. */
function membersOf(each: Package, symbol: ts.Symbol, { hidden }: Surface): ts.Symbol[] {
  const target = resolved(symbol);
  const types = [
    ...(target.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)
      ? [checker.getDeclaredTypeOfSymbol(target)]
      : []),
    ...(isValue(symbol) ? [checker.getTypeOfSymbol(target)] : []),
  ];
  return types
    .flatMap((type) => type.getProperties())
    .filter(({ declarations = [] }) => declarations.some((node) => isIn(each, node) && !hidden.has(node)));
}

function undocumented(each: Package, surface: Surface): string[] {
  const exported = [...surface.entries.values()].flat();
  const augmented = [...surface.statements]
    .filter(ts.isModuleDeclaration)
    .flatMap(({ body }) => (body && ts.isModuleBlock(body) ? body.statements.filter(ts.isInterfaceDeclaration) : []));
  const owners = [...exported, ...augmented.map(({ name }) => checker.getSymbolAtLocation(name)!)];
  return [
    ...exported
      .filter((symbol) => statementsOf(symbol).some((node) => isIn(each, node)) && !hasDocs(resolved(symbol)))
      .map(({ name }) => name),
    ...owners.flatMap((owner) =>
      membersOf(each, owner, surface)
        // An error's name and an enumeration's constants say all that there is to say.
        .filter((member) => !memberHasDocs(member) && !/^(name|[A-Z_]+)$/.test(member.name))
        .map((member) => `${owner.name}.${member.name}`),
    ),
  ].map((name) => `${name} has no TSDoc.`);
}

/** A declaration without its hidden members, and with `object` for the type of a spec's settings. */
function textOf(statement: ts.Node, { hidden }: Surface): string {
  const prune = (node: ts.Node): ts.Node | undefined => {
    if (!hidden.has(node)) return ts.visitEachChild(node, prune, undefined);
    return ts.isTypeNode(node) ? ts.factory.createKeywordTypeNode(ts.SyntaxKind.ObjectKeyword) : undefined;
  };
  return printer
    .printNode(ts.EmitHint.Unspecified, prune(statement)!, statement.getSourceFile())
    .replace(/^(export )?(declare )?/, '')
    .replace(/import\("\.[^"]+"\)\./g, '');
}

function reportOf(surface: Surface): string {
  const lists = [...surface.entries].map(([entry, symbols]) => {
    const names = symbols.map((symbol) => `//   ${symbol.name}${isValue(symbol) ? '' : ' (type)'}\n`);
    return `// ${entry} exports:\n${names.sort().join('')}`;
  });
  const texts = [...surface.statements].map((statement) => textOf(statement, surface));
  return `${[...lists, ...texts.sort()].join('\n')}\n`;
}

function problemsOf(each: Package): string[] {
  const surface = surfaceOf(each);
  const problems = [
    ...undocumented(each, surface),
    ...[...surface.statements].flatMap((node) => anysIn(node, surface)),
  ];
  const [path, report] = [join(ROOT, 'api', `${each.name}.txt`), reportOf(surface)];
  if (process.argv.includes('--write')) writeFileSync(path, report);
  else if (!existsSync(path) || readFileSync(path, 'utf8') !== report)
    problems.push('the API has changed. If that is meant, and breaks nobody, run: npm run api');
  return problems.map((problem) => `${each.manifest.name}: ${problem}`);
}

mkdirSync(join(ROOT, 'api'), { recursive: true });
const problems = packages().flatMap(problemsOf);
for (const problem of problems) console.error(problem);
process.exitCode = problems.length === 0 ? 0 : 1;
