import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { Mail } from '@sluice/mail';
import * as fc from 'fast-check';
import { tempDirectory } from '../../../test-support/index.js';
import { failureOf, sender, smtpServer, type Delivered } from './support.js';

const namesOf = (mail: Delivered) => mail.headers.map(({ key }) => key).sort();
const filesOf = (mail: Delivered) =>
  mail.attachments.map(({ filename, mimeType, content }) => [filename, mimeType, Buffer.from(content as ArrayBuffer)]);

describe('the parts of a mail', () => {
  test('come from values and functions', async () => {
    const { url, mails } = await smtpServer();
    const bytes = Buffer.from([0, 255, 10]);
    const send = await sender(
      Mail.outboundAdapter<{ id: number; email: string }>(url)
        .from({ name: 'Café, Ltd', address: 'shop@example.com' })
        .to(async (order) => order.email)
        .cc('c@example.com, d@example.com')
        .bcc(['hidden@example.com'])
        .replyTo('help@example.com')
        .subject((order) => `Order ${order.id} ☕`)
        .text('Thanks')
        .html((order) => `<b>${order.id}</b>`)
        .attachments(() => [{ filename: 'reçu.pdf', content: bytes }]),
    );
    await send({ id: 7, email: 'Buyer <b@example.com>' });
    expect(mails).toMatchObject([
      {
        from: { name: 'Café, Ltd', address: 'shop@example.com' },
        to: [{ name: 'Buyer', address: 'b@example.com' }],
        replyTo: [{ address: 'help@example.com' }],
        recipients: ['b@example.com', 'c@example.com', 'd@example.com', 'hidden@example.com'],
        subject: 'Order 7 ☕',
        text: expect.stringContaining('Thanks'),
        html: expect.stringContaining('<b>7</b>'),
      },
    ]);
    expect(filesOf(mails[0]!)).toEqual([['reçu.pdf', 'application/pdf', bytes]]);
    expect(namesOf(mails[0]!)).not.toContain('bcc');
  });

  test('come from headers where the spec gives none', async () => {
    const { url, mails } = await smtpServer();
    const send = await sender(
      Mail.outboundAdapter(url)
        .from('shop@example.com')
        .subject(() => undefined),
    );
    await send('<p>Hi</p>', {
      mail_from: 'ignored@example.com',
      mail_to: ['a@example.com', { address: 'b@example.com' }],
      mail_subject: 'News',
      mail_contentType: 'text/html',
      mail_attachments: [{ filename: 'a.bin', content: 'a' }],
    });
    expect(mails).toMatchObject([
      { from: { address: 'shop@example.com' }, recipients: ['a@example.com', 'b@example.com'], subject: 'News' },
    ]);
    expect([mails[0]!.html?.trim(), mails[0]!.attachments.length]).toEqual(['<p>Hi</p>', 1]);
  });

  test('the payload is the text, or an attachment if it has a name', async () => {
    const { addressed, mails } = await smtpServer();
    const send = await sender(addressed);
    await send('one\n.\ntwo');
    await send(Buffer.from([1, 2]), { mail_attachmentFilename: 'chart.png' });
    expect(mails[0]!.text?.trim()).toBe('one\n.\ntwo');
    expect(filesOf(mails[1]!)).toEqual([['chart.png', 'image/png', Buffer.from([1, 2])]]);
  });

  test('what is missing is named', async () => {
    const { url, addressed, mails } = await smtpServer();
    const bare = await sender(Mail.outboundAdapter(url));
    await expect(bare('x')).rejects.toThrow('Set from()');
    await expect(bare('x', { mail_from: 'shop@example.com' })).rejects.toThrow('Set to()');
    const send = await sender(addressed);
    await expect(send(Buffer.from('x'))).rejects.toThrow('attachmentFilename()');
    await expect(send({ a: 1 })).rejects.toThrow('text() or html()');
    expect(mails).toEqual([]);
  });

  test('only the trace context and the listed headers are sent', async () => {
    const { addressed, mails } = await smtpServer();
    const headers = { traceparent: 't', 'X-Order': '7\r\nBcc: b@example.com', bcc: 'b@example.com', file_name: 'f' };
    await (
      await sender(addressed)
    )('x');
    await (
      await sender(addressed)
    )('x', headers);
    await (
      await sender(addressed.mappedHeaders('*'))
    )('x', headers);
    const added = mails.map((mail) => namesOf(mail).filter((name) => !namesOf(mails[0]!).includes(name)));
    expect(added).toEqual([[], ['traceparent'], ['traceparent', 'x-order']]);
    expect(mails[2]!.recipients).toEqual(['a@example.com']);
  });

  test('a repeat has the same Message-ID, and nothing else has', async () => {
    const { addressed, mails } = await smtpServer();
    const send = await sender(addressed);
    for (const [text, id] of ['a1', 'a1', 'a2', 'b1']) await send(text, {}, id);
    const ids = mails.map(({ messageId }) => messageId);
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3]);
  });
});

describe("users' text", () => {
  test('adds no header by a subject, a file name or a content type', async () => {
    const { addressed, mails } = await smtpServer();
    const send = await sender(addressed);
    const sendWith = (text: string) =>
      send('x', {
        mail_subject: `s${text}`,
        mail_attachments: [{ filename: `f${text}`, content: 'a', contentType: `a/b;${text}` }],
      });
    await sendWith('');
    const unit = fc.constantFrom('\r', '\n', '\r\n', '\r\n\r\n', '\u2028', '\0', 'Bcc: b@example.com', '"', 'é');
    const property = fc.asyncProperty(fc.string({ unit }), async (text) => {
      await sendWith(text);
      const mail = mails.at(-1)!;
      expect([namesOf(mail), mail.recipients, mail.attachments.length]).toEqual([
        namesOf(mails[0]!),
        ['a@example.com'],
        1,
      ]);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
    await sendWith('\r\nBcc: b@example.com');
    expect(mails.at(-1)!.subject).toBe('s Bcc: b@example.com');
  });

  test.each([
    ['a@example.com\r\nBcc: b@example.com', 'line break'],
    [{ name: 'A\nBcc: b@example.com', address: 'a@example.com' }, 'line break'],
    ['a@example.com, b@example.com', 'several addresses'],
    ['team: a@example.com, b@example.com;', 'several addresses'],
    [{ address: 'a@example.com>,<b@example.com' }, 'not of the form'],
    ['nobody', 'not of the form'],
    ['', 'not of the form'],
    [`${'a'.repeat(1000)}@example.com`, '998'],
    [7, 'a number'],
  ])('address %# is refused, and not quoted', async (address, reason) => {
    const { addressed, mails } = await smtpServer();
    const error = await failureOf((await sender(addressed.to(() => address as string)))('x'));
    expect(error).toMatchObject({ message: expect.stringContaining(reason), cause: { retryable: false } });
    expect(error.message).not.toContain('a@example.com');
    expect(mails).toEqual([]);
  });

  test('that looks like an encoded word stays as it is', async () => {
    const { addressed, mails } = await smtpServer();
    const subject = '=?utf-8?Q?a=0D=0Ab?= and enough besides, é, to need a second line';
    await (
      await sender(addressed.subject(subject))
    )('x');
    expect(mails[0]!.subject).toBe(subject);
  });

  test('with no space in it makes no line that is too long for SMTP', async () => {
    const { addressed, mails } = await smtpServer();
    const subject = 'x'.repeat(3000);
    await (
      await sender(addressed.subject(subject))
    )('text');
    expect(mails[0]!.subject).toBe(subject);
    expect(mails[0]!.headers.find(({ key }) => key === 'subject')!.value).not.toMatch(/\S{998}/);
  });

  test('cannot make it read a file or a URL', async () => {
    const { addressed, mails, port } = await smtpServer();
    const path = join(tempDirectory(), 'private.txt');
    writeFileSync(path, 'private');
    const same = (payload: unknown) => payload as never;
    const specs = [addressed, addressed.text(same), addressed.html(same), addressed.attachmentFilename('a')];
    for (const place of [{ path }, { href: `http://127.0.0.1:${port}/` }]) {
      for (const spec of specs) await expect((await sender(spec))(place)).rejects.toThrow('an object');
      const attach = await sender(addressed.attachments(same));
      await expect(attach([{ filename: 'a', ...place }])).rejects.toThrow('No path or URL is read');
      await expect(attach([{ filename: 'a', content: place }])).rejects.toThrow('No path or URL is read');
      await attach([{ filename: 'a.bin', content: 'given', raw: place, ...place }]);
    }
    expect(mails.map((mail) => String(filesOf(mail)[0]![2]))).toEqual(['given', 'given']);
  });
});
