// Compares the built packages' public declarations with those in api/. Usage: api-report.ts [--write]
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { packages, ROOT, type Package } from './workspace.js';

const entriesOf = ({ directory, entries }: Package): string[] =>
  entries.map((entry) => join(directory, 'dist', `${entry}.d.ts`));
const program = ts.createProgram(packages().flatMap(entriesOf), {
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  strict: true,
});
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });
const problems: string[] = [];

const resolved = (symbol: ts.Symbol): ts.Symbol =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const statementOf = (node: ts.Node): ts.Node => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const isPrivate = (node: ts.Node): boolean =>
  (ts.getCombinedModifierFlags(node as ts.Declaration) & ts.ModifierFlags.Private) !== 0;
const isDocumented = (node: ts.Node): boolean =>
  /\/\*\*/.test(node.getFullText().slice(0, node.getLeadingTriviaWidth()));

/** The exports, and every declaration of the package that they mention, exported or not. */
function publicStatements(each: Package, exported: readonly ts.Symbol[]): Set<ts.Node> {
  const statements = new Set<ts.Node>();
  const isOwn = (node: ts.Node): boolean => node.getSourceFile().fileName.startsWith(join(each.directory, 'dist'));
  const include = (symbol: ts.Symbol): void => {
    for (const statement of resolved(symbol).declarations?.map(statementOf) ?? []) {
      if (isOwn(statement) && statement.parent !== undefined && ts.isSourceFile(statement.parent))
        statements.add(statement);
    }
  };
  const visit = (node: ts.Node): void => {
    if (node.kind === ts.SyntaxKind.AnyKeyword)
      problems.push(`${each.manifest.name} has a public any: ${node.parent.getText()}`);
    const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol !== undefined) include(symbol);
    node.forEachChild(visit);
  };
  exported.forEach(include);
  for (const file of program.getSourceFiles().filter(isOwn))
    file.statements.filter(ts.isModuleDeclaration).forEach((augmentation) => statements.add(augmentation));
  for (const statement of statements) visit(statement);
  return statements;
}

function checkDocumented(each: Package, symbol: ts.Symbol): void {
  const statements = resolved(symbol).declarations?.map(statementOf) ?? [];
  if (!statements.some(isDocumented)) problems.push(`${each.manifest.name}: ${symbol.name} has no TSDoc.`);
  for (const member of statements.flatMap((node): readonly (ts.ClassElement | ts.TypeElement)[] =>
    ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node) ? node.members : [],
  )) {
    const own =
      member.name && !isPrivate(member) && ts.isIdentifier(member.name)
        ? checker.getSymbolAtLocation(member.name)
        : undefined;
    if (own?.getDocumentationComment(checker).length === 0 && own.name !== 'name')
      problems.push(`${each.manifest.name}: ${symbol.name}.${own.name} has no TSDoc.`);
  }
}

function reportOf(each: Package): string {
  const entries = entriesOf(each).map((path) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)!)!),
  );
  for (const symbol of entries.flat()) checkDocumented(each, symbol);
  const lists = entries.map(
    (symbols, index) =>
      `// ${each.entries[index]} exports:\n${symbols
        .map(({ name }) => `//   ${name}\n`)
        .sort()
        .join('')}`,
  );
  const texts = [...publicStatements(each, entries.flat())].map((node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(export )?(declare )?/, '')
      .replace(/^ +(private .*|#private;)\n/gm, '')
      .replace(/import\("[^"]+"\)\./g, ''),
  );
  return `${[...lists, ...texts.sort()].join('\n')}\n`;
}

mkdirSync(join(ROOT, 'api'), { recursive: true });
for (const each of packages()) {
  const [path, report] = [join(ROOT, 'api', `${each.name}.txt`), reportOf(each)];
  if (process.argv.includes('--write')) writeFileSync(path, report);
  else if (!existsSync(path) || readFileSync(path, 'utf8') !== report)
    problems.push(
      `The API of ${each.manifest.name} has changed. If that is meant, and breaks nobody, run: npm run api`,
    );
}
for (const problem of problems) console.error(problem);
process.exitCode = problems.length === 0 ? 0 : 1;
