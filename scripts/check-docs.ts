// Compiles the code in the docs, and follows their links. Usage: check-docs.ts [part of a path...]
//
// A page's `ts` blocks are one module, in which each block sees those before it. A `<!-- given ... -->` comment holds
// declarations that a reader does not need to see.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { typecheck } from '../test-support/typecheck.js';
import { filesUnder, ROOT } from './workspace.js';

const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');
const withoutCode = (page: string): string => page.replace(/^```[^]*?^```/gm, '');

function moduleOf(page: string): string {
  const top = new Set([...page.matchAll(/<!-- given\s([^]*?)-->/g)].map((match) => match[1]!));
  const blocks = [...page.matchAll(/^```(?:ts|typescript)\n([^]*?)^```/gm)].map(([, code]) => {
    const { statements } = ts.createSourceFile('block.ts', code!, ts.ScriptTarget.Latest, true);
    return statements.flatMap((statement) => {
      const text = statement.getText();
      const names = ts.isImportDeclaration(statement) ? statement.importClause?.namedBindings : undefined;
      if (names !== undefined && ts.isNamedImports(names)) {
        const from = (statement as ts.ImportDeclaration).moduleSpecifier.getText();
        for (const name of names.elements)
          top.add(`import { ${text.startsWith('import type') ? 'type ' : ''}${name.getText()} } from ${from};`);
      } else if (/^(import|declare) /.test(text)) top.add(text);
      else return [text.replace(/^export /, '')];
      return [];
    });
  });
  return ['export {};', ...top, ...blocks.map((block) => `{\n${block.join('\n')}`), '}'.repeat(blocks.length)].join(
    '\n',
  );
}

function anchorsOf(page: string): string[] {
  return [...withoutCode(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title!
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(path: string): string[] {
  return [...withoutCode(read(path)).matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(
    ([link, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path;
      const works =
        existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(read(target)).includes(anchor));
      return works ? [] : [`${path}: broken link ${link.slice(1)}`];
    },
  );
}

const filters = process.argv.slice(2);
const pages = filesUnder('.', '.md').filter(
  (path) => filters.length === 0 || filters.some((filter) => path.includes(filter)),
);
const modules = Object.fromEntries(pages.map((path) => [path, moduleOf(read(path))]));
const problems = [
  ...pages.flatMap(brokenLinks),
  ...typecheck(modules).map(
    ({ file, line, text }) => `${file}: ${text}\n    at: ${modules[file]!.split('\n')[line - 1]!.trim()}`,
  ),
];
for (const problem of problems) console.error(problem);
console.log(`Checked ${pages.length} pages: ${problems.length} problems.`);
process.exitCode = problems.length === 0 ? 0 : 1;
