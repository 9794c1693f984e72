import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Files, type ToCsvSpec } from '@sluice/file';
import { TextCodec } from '@sluice/stream';
import * as fc from 'fast-check';
import { started } from '../../../test-support/index.js';
import { split } from './support.js';

const csv = Files.csvSplitter();
const PLAIN = 'id,name,note\n1,Zoë,"a, b; c"\n2,José,"said ""€5""\nand left"\n3,Ann,\n';
const RECORDS = [
  { id: '1', name: 'Zoë', note: 'a, b; c' },
  { id: '2', name: 'José', note: 'said "€5"\nand left' },
  { id: '3', name: 'Ann', note: '' },
];
const separated = (by: string) => PLAIN.replace(/,(?! )/g, by);
const encoded = (text: string, charset: string) => TextCodec.encoder(charset)(text);

describe('with no options, the same records come of a file', () => {
  test.each<[string, string | Buffer]>([
    ['as it is', PLAIN],
    ['with a byte-order mark', `\uFEFF${PLAIN}`],
    ["as Excel's Unicode Text", encoded(`\uFEFF${separated('\t').replaceAll('\n', '\r\n')}`, 'utf-16le')],
    ['in Windows-1252', encoded(PLAIN, 'windows-1252')],
    ['with old Mac line endings', PLAIN.replaceAll('\n', '\r')],
    ['with no last line ending', PLAIN.trimEnd()],
    ['with blank rows', `\n${PLAIN.replace('\n1', '\n\n1').replace('\n3', '\n  \n,,\n3')},,\n\n`],
    ['with semicolons', separated(';')],
    ['with bars', separated('|')],
    ['with spaces round the separators', separated(' , ')],
    ['with a sep= line', `sep=^\n${separated('^')}`],
    ['with an empty last column', PLAIN.replace(/(note|"|Ann,)\n(?!and)/g, '$1,\n')],
    ['with a title', `Orders\n${PLAIN}`],
    ['with a padded title', `Orders;;\n;;\n${separated(';')}`],
    ['with a comma in its title', `Orders, March 2024\n\n${PLAIN}`],
    ['with export details', `Report\nExported:,2024-03-01\nBy:,Ann\n\n${PLAIN}`],
    ['with padded export details', `Report,,\nExported:,2024-03-01,\n,,\n${PLAIN}`],
    ['with a comma in its title and no blank row', `Orders, March 2024\n${PLAIN}`],
    ['joined from two with their headers', PLAIN.replace('\n3', '\n\uFEFFid,name,note\n3')],
    ['with a last Ctrl-Z', `${PLAIN}\x1a`],
    ['with two byte-order marks', `\uFEFF\uFEFF${PLAIN.replace('id', '"id"')}`],
    ['with group names', `,Customer,\n${PLAIN}`],
  ])('%s', async (_name, content) => {
    expect(await split(csv, content)).toMatchObject({ parts: RECORDS, error: undefined });
  });
});

describe('the CSV splitter', () => {
  test('numbers each record by the line on which it begins', async () => {
    expect((await split(csv, `Title\n\n${PLAIN}`)).lines).toEqual([4, 5, 7]);
  });

  test.each<[string, string, object[]]>([
    [
      'decimal commas',
      'a;b\n1,5;2,5\n3,5;4,5',
      [
        { a: '1,5', b: '2,5' },
        { a: '3,5', b: '4,5' },
      ],
    ],
    [
      'commas in text between semicolons',
      'a;b\nx;c, d\ny;e, f',
      [
        { a: 'x', b: 'c, d' },
        { a: 'y', b: 'e, f' },
      ],
    ],
    ['one column', 'name\nAnn\n"Lee, Bo"', [{ name: 'Ann' }, { name: 'Lee, Bo' }]],
    ['one column with a bare comma', 'a\nx\ny, z', [{ a: 'x' }, { a: 'y, z' }]],
    ["a value that is its only column's name", 'a\na', [{ a: 'a' }]],
    ['a title over text alone', 'Staff\nname,city\nAnn,York', [{ name: 'Ann', city: 'York' }]],
    ['an index column', ',a\n0,x', [{ '': '0', a: 'x' }]],
    ['a quote inside a plain cell', 'a,b\n5" disk,x', [{ a: '5" disk', b: 'x' }]],
    ['years for names', 'Sales\ncity,2023,2024\nYork,1,2', [{ city: 'York', 2023: '1', 2024: '2' }]],
    ['a header alone', 'a,b\n', []],
    ['nothing', '', []],
  ])('reads %s', async (_name, content, parts) => {
    expect(await split(csv, content)).toMatchObject({ parts, error: undefined });
  });

  test.each([
    ['a,b\n1,2\n3\n', 3, 'it has 1 cell, but the table has 2 columns'],
    ['a,b\nx,y,z\nu,v,w\n', 2, 'it has 3 cells'],
    ['Payments\n1,5\n2,5\n', 1, 'not clear which row is the header'],
    ['a,b\n1,"open\n2,x\n', 2, 'never closed'],
    ['a,b\n1,"open\n2,"x"\n', 2, 'runs on to line 3'],
    ['"a,b\n1,2\n', 1, 'never closed'],
    ['a,b,a\n1,2,3\n', 1, 'columns 1 and 3 of the header have the same name'],
    ['a,,c\n1,2,3\n', 2, 'cell 2 has a value, but its column has no name'],
    ['a,b;c\n1,2;3\n', 1, 'could be "," or ";"'],
    ['Orders, March\n\nid,name\n1,Ann\n', 1, 'a title or the header'],
    ['Orders, March\nid,name\n1,Ann\n', 1, 'a title or the header'],
    ['Name\nAnn\nLee, Bo\nRoe, Jo\n', 1, 'a title or the header'],
    ['To\na@x.com;b@x.com\nc@x.com;d@x.com\n', 1, 'a title or the header'],
    ['Id,Name\nx,Ann,a,b\ny,Bo,c,d\n', 1, 'a title or the header'],
    ['name,tags\nAnn,a;b;c\nLee, Bo,d;e;f\n', 1, 'a title or the header'],
  ])('fails %j at line %i: %s', async (content, line, cause) => {
    const { error, path } = await split(csv, content);
    expect(error?.message).toContain(`${path}, line ${line}: `);
    expect(error).toMatchObject({ retryable: false, reason: expect.stringContaining(cause) });
  });

  test('sends bad rows to the reject channel, and reads on', async () => {
    const content = Buffer.concat([Buffer.from('a,b\n1,é\n2\n3,"x"y\n4,'), Buffer.of(0xe9), Buffer.from('\n5,z')]);
    const { parts, rejects, error } = await split(csv.rejectChannel('rejects'), content);
    expect([parts, error]).toEqual([
      [
        { a: '1', b: 'é' },
        { a: '5', b: 'z' },
      ],
      undefined,
    ]);
    expect(rejects.map(({ line, text }) => [line, text])).toEqual([
      [3, '2'],
      [4, '3,"x"y'],
      [5, undefined],
    ]);
  });

  test('refuses a record past its limit', async () => {
    const { error } = await split(csv.maxRecordLength(1000), `a,b\n1,2\n3,"${'x\n'.repeat(5000)}`);
    expect(error).toMatchObject({ line: 3, reason: expect.stringContaining('maxRecordLength of 1000') });
  });

  test('finds its columns in any order and case, and names those that are missing', async () => {
    const named = csv.columns('id', 'first name');
    expect((await split(named, 'Orders, March\nFirst  Name ,ID\nAnn,1')).parts).toEqual([
      { id: '1', 'first name': 'Ann' },
    ]);
    expect((await split(named, 'id,name\n1,Ann')).error?.reason).toBe("the header has no column 'first name'.");
  });

  test('can be told the layout', async () => {
    const told = csv.header(false).columns('a', 'b').delimiter(':').skipLines(1).trim(false);
    expect((await split(told, 'x:y\n1: 2\n')).parts).toEqual([{ a: '1', b: ' 2' }]);
  });

  test('keeps a column named __proto__ as data', async () => {
    expect(Object.entries((await split(csv, '__proto__,a\nx,y')).parts[0]!)).toEqual([
      ['__proto__', 'x'],
      ['a', 'y'],
    ]);
  });
});

describe('toCsv', () => {
  async function format(spec: ToCsvSpec, ...payloads: object[]): Promise<string[]> {
    const flow = IntegrationFlow.of<object>().transform(spec).get();
    const context = await started(flow);
    return Promise.all(payloads.map((payload) => context.sendAndReceive(flow, payload)));
  }

  test('makes a table of an array, and lines single records up', async () => {
    const table = [
      { a: new Date(0), b: null },
      { b: [1], c: 2n },
    ];
    expect(await format(Files.toCsv(), table, { x: 1, y: 2 }, { y: 4, x: 3 })).toEqual([
      'a,b,c\n1970-01-01T00:00:00.000Z,,\n,[1],2',
      '1,2',
      '3,4',
    ]);
    expect(await format(Files.toCsv().columns('c', 'b').delimiter(';').header(false), table)).toEqual([';\n2;[1]']);
  });

  test('keeps cells from becoming formulas, and leaves numbers alone', async () => {
    const cells = ['=1+1', '+A1', '-1+A1', '@SUM(A1)', ' =1', '\tx', '=a\nb', '-5.5', -3, 'x;=1'];
    const [text] = await format(Files.toCsv(), [
      { '=name': 1, ...Object.fromEntries(cells.map((cell, n) => [`c${n}`, cell])) },
    ]);
    expect(text).toMatch(/^"'=name",/);
    expect(text).toContain(`\n1,"'=1+1","'+A1","'-1+A1","'@SUM(A1)","' =1","'\tx","'=a\nb",-5.5,-3,"x;=1"`);
  });

  test('makes a row of a lone empty cell', async () => {
    expect(await format(Files.toCsv(), { a: '' })).toEqual(['""']);
  });

  test('refuses what is not a record', async () => {
    await expect(format(Files.toCsv(), ['text'])).rejects.toThrow('but got a string');
  });

  test('writes what the splitter reads back', async () => {
    const cell = fc.string({ unit: fc.constantFrom('a', '1', ' ', ',', ';', '"', '\n', '\t', '|', 'é') });
    const records = fc.array(fc.record({ id: fc.constant('x'), b: cell, c: cell }), { minLength: 1 });
    await fc.assert(
      fc.asyncProperty(records, fc.constantFrom(',', ';', '\t'), async (rows, delimiter) => {
        const [text] = await format(Files.toCsv().delimiter(delimiter).escapeFormulas(false), rows);
        expect(await split(csv.trim(false), text!)).toMatchObject({
          parts: rows.map((row) => ({ ...row })),
          error: undefined,
        });
      }),
      { seed: 4, numRuns: 200 },
    );
  });
});
