import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { IntegrationFlow, type IntegrationContext, type MessageHeaders } from '@sluice/core';
import type { HandlerSpec } from '@sluice/core/adapter';
import type { ContentError, FileInput } from '@sluice/file';
import { newContext, tempDirectory } from '../../../test-support/index.js';

/** A temporary folder with these files in it. */
export function folderWith(files: Record<string, string | Buffer> = {}, folder = tempDirectory()): string {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** The text of each file beneath a folder, by its relative path. */
export function contentsOf(folder: string): Record<string, string> {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const files = names.filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
}

/** The texts of a context's failures that are not going to be tried again. */
export function failuresOf(context: IntegrationContext): string[] {
  const failures: string[] = [];
  context.events.on('failure', ({ error, outcome }) => outcome !== 'retried' && failures.push(error.message));
  return failures;
}

/** Splits a file of this content. What the splitter sends to `'rejects'` is collected too. */
export async function split<P>(splitter: HandlerSpec<FileInput, AsyncIterable<P>>, content: string | Buffer) {
  const path = join(folderWith({ 'data.txt': content }), 'data.txt');
  const result = { path, parts: [] as unknown[], headers: [] as MessageHeaders[], rejects: [] as ContentError[] };
  const error = await newContext()
    .register(
      IntegrationFlow.from([path])
        .split(splitter)
        .handle((part, headers) => void (result.parts.push(part), result.headers.push(headers)))
        .get(),
      IntegrationFlow.from<ContentError>('rejects')
        .handle((reject) => void result.rejects.push(reject))
        .get(),
    )
    .run()
    .then(
      () => undefined,
      (failure: Error) => failure.cause as ContentError,
    );
  return { ...result, error, lines: result.headers.map((headers) => headers.file_lineNumber) };
}
