import { describe, expect, test } from '@jest/globals';
import { ContentError, TextCodec, type TextOptions } from '@sluice/stream';
import * as fc from 'fast-check';

const encode = (text: string, charset: string) => TextCodec.encoder(charset)(text);

/** Each line, or in its place `!` and the number that its error gives. */
async function read(chunks: Uint8Array[], options: Partial<TextOptions> = {}): Promise<string[]> {
  const all: string[] = [];
  for await (const piece of TextCodec.lines(chunks, { source: 'a.txt', ...options })) {
    if (piece instanceof ContentError) all.push(`!${piece.line}`);
    else if (piece.first !== all.length + 1) throw new Error(`Line ${all.length + 1} is numbered ${piece.first}.`);
    else all.push(...piece.lines);
  }
  return all;
}

function cut(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

describe('reading lines', () => {
  test('gives the same lines in any Unicode form, with any endings, however the bytes are cut', async () => {
    const line = fc.string({ unit: fc.constantFrom('a', ' ', 'é', '€', '水', '🌊', '\u010a', '\u0d0a'), minLength: 1 });
    const form = fc.constantFrom('utf-8', 'utf-16le', 'utf-16be');
    const ending = fc.constantFrom('\n', '\r\n', '\r');
    const lines = fc.array(fc.tuple(line, ending));
    await fc.assert(
      fc.asyncProperty(
        lines,
        form,
        fc.boolean(),
        fc.boolean(),
        fc.integer({ min: 1, max: 9 }),
        async (lines, form, marked, ended, size) => {
          const text = `${marked ? '\uFEFF' : ''}id\n${lines.flat().join('')}`;
          const bytes = encode(ended ? text : text.replace(/[\r\n]+$/, ''), form);
          expect(await read(cut(bytes, size))).toEqual(['id', ...lines.map(([each]) => each)]);
        },
      ),
      { seed: 4, numRuns: 300 },
    );
  });

  test.each([
    '€5 “off” – Zoë’s',
    'Größe; Straße',
    'informação, ações',
    '«\u00a0Été\u00a0» à Paris, cœur',
    'päättää hääyö',
    '¿Qué? 20 °C, 5 m², ½',
    'Škoda ———— ……',
  ])('reads Windows-1252, however late it shows: %s', async (text) => {
    const lines = [...Array<string>(20_000).fill('plain'), text];
    expect((await read([encode(lines.join('\r\n'), 'windows-1252')])).at(-1)).toBe(text);
  });

  test.each([
    ['windows-1251', 'Привет, мир'],
    ['windows-1253', 'Αθήνα'],
    ['windows-1250', 'Wałęsa'],
    ['gbk', '北京'],
    ['shift_jis', 'カタカナ'],
    ['euc-kr', '서울'],
    ['macintosh', 'Müller'],
    ['cp850', 'Bäcker'],
    ['cp850', 'José'],
  ])('refuses %s unless it is named, and does not garble it', async (charset, text) => {
    const bytes = encode(`one\n${text}\nthree`, charset);
    expect(await read([bytes])).toEqual(['one', '!2', 'three']);
    expect(await read([bytes], { charset })).toEqual(['one', text, 'three']);
  });

  test('refuses only the line that is in another encoding than the rest', async () => {
    const [utf8, western] = [Buffer.from('Zoë\n'), Buffer.from('Zoë\n', 'latin1')];
    expect(await read([Buffer.concat([western, utf8, utf8])])).toEqual(['!1', 'Zoë', 'Zoë']);
    expect(await read([utf8, western, utf8])).toEqual(['Zoë', '!2', 'Zoë']);
    expect(await read([western, utf8, western])).toEqual(['Zoë', '!2', 'Zoë']);
  });

  test.each(['Michał', 'Şahin', 'Việt'])('does not garble %s in UTF-8 after a line in Windows-1252', async (name) => {
    expect(await read([Buffer.from('Zoë\n', 'latin1'), Buffer.from(name)])).toEqual(['Zoë', '!2']);
  });

  test('refuses broken UTF-16', async () => {
    const bytes = Buffer.from('\uFEFFa\n\ud83c\nb\ncd', 'utf16le').subarray(0, -1);
    expect(await read([bytes])).toEqual(['a', '!2', 'b', '!4']);
  });

  test('lets a byte-order mark overrule the charset', async () => {
    expect(await read([Buffer.from('\uFEFFé')], { charset: 'latin1' })).toEqual(['é']);
  });

  test.each([1, 3, 100])('refuses a long line and goes on after it, in chunks of %i', async (size) => {
    const bytes = Buffer.from(`12345\r\n${'x'.repeat(20)}\r\n\r\n123456\rlast`);
    expect(await read(cut(bytes, size), { maxLineLength: 5 })).toEqual(['12345', '!2', '', '!4', 'last']);
  });

  test('refuses a line with no end as soon as it passes the limit', async () => {
    function* endless() {
      for (;;) yield Buffer.alloc(65_536, 'x');
    }
    const { value } = await TextCodec.lines(endless(), { source: 'a.txt' }).next();
    expect(value).toMatchObject({ message: 'a.txt, line 1: it is longer than the maxLineLength of 8388608 bytes.' });
  });

  test('says what a file is that is not text', async () => {
    await expect(read([Buffer.from('PK\x03\x04...')])).rejects.toThrow(
      'a.txt: it is a zip archive or an Excel workbook',
    );
  });
});

describe('whole texts', () => {
  test('reads each byte of Windows-1252 as iconv-lite does', () => {
    const attempt = (byte: number, charset: string) => {
      try {
        return TextCodec.decode(Buffer.from([0x61, byte]), { source: 'a.txt', charset });
      } catch {
        return undefined;
      }
    };
    const high = (charset: string) => Array.from({ length: 128 }, (_, n) => attempt(128 + n, charset));
    expect(high('windows-1252')).toEqual(high('cp1252'));
    expect(high('windows-1252').slice(0, 2)).toEqual(['a€', undefined]);
  });

  test('keep their line endings and lose their mark', () => {
    expect(TextCodec.decode(encode('\uFEFFé\r\n水', 'utf-16be'), { source: 'a' })).toBe('é\r\n水');
  });

  test('fail by the line', () => {
    expect(() => TextCodec.decode(Buffer.from('a\nb\n\xe9', 'latin1'), { source: 'a', charset: 'utf8' })).toThrow(
      'a, line 3: it has bytes that are not valid utf-8.',
    );
  });

  test('are never written with question marks for what the charset lacks', () => {
    expect(() => encode('水', 'windows-1252')).toThrow('cannot hold');
    expect(() => TextCodec.encoder('klingon')).toThrow("got 'klingon'");
  });
});

describe('a line of JSON', () => {
  test.each([
    ['[', 'array'],
    ['{', 'indented'],
    ['{"secret":1},', 'comma'],
    ['// secret', 'comments'],
    ['{“secret”:1}', 'straight double quotes'],
    ['{"secret":NaN}', 'NaN'],
    ['{"secret":', 'closing brace'],
  ])('%s is refused with its cause, and is not quoted', (text, cause) => {
    const error = TextCodec.jsonLine(text, 'a.jsonl', 7) as ContentError;
    expect(error).toMatchObject({ line: 7, text, retryable: false, message: expect.stringContaining(cause) });
    expect(error.message + JSON.stringify(error)).not.toContain('secret');
  });
});
