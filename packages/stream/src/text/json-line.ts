import { ContentError, type ContentLocation } from './content-error.js';

/** The usual ways in which a file is nearly JSON Lines. */
const HINTS: readonly (readonly [RegExp, string])[] = [
  [
    /^\[(?:$|\s*\{)|^\]$/,
    'It looks like part of a JSON array: write one value on each line, with no brackets round them.',
  ],
  [/^[{}],?$|^"[^"]*"\s*:/, 'It looks like part of an indented value: write each value on one line.'],
  [/,\s*[}\]]|[}\]],$/, 'Remove the comma after the last item.'],
  [/^(?:\/\/|\/\*|#)/, 'JSON has no comments.'],
  [/^```/, 'Remove the code fence.'],
  [/^[{[]\s*['‘“]/, 'JSON takes straight double quotes.'],
  [/[:,[]\s*-?(?:NaN|Infinity)\b/, 'JSON has no NaN or Infinity.'],
  [/^\{.*[^}]$/s, 'It ends before its closing brace.'],
];

/** Gives a line's value, `undefined` if it is blank, or the error. The parser's own message would quote the data. */
export function parseJsonLine(text: string, source: string, line: number): unknown {
  const json = text.trim();
  if (json === '') return undefined;
  try {
    return JSON.parse(json);
  } catch {
    return invalid(json, { source, line, text });
  }
}

function invalid(json: string, location: ContentLocation): ContentError {
  const hint = HINTS.find(([pattern]) => pattern.test(json))?.[1];
  return new ContentError(`it is not valid JSON.${hint === undefined ? '' : ` ${hint}`}`, location);
}
