import { connect } from 'node:net';
import { inspect } from 'node:util';
import { describe, expect, jest, test } from '@jest/globals';
import { Advices } from '@sluice/core';
import { Mail, MailRejectedError } from '@sluice/mail';
import { VirtualClock } from '@sluice/testing';
import { createTransport, type SMTPPoolOptions } from 'nodemailer';
import type { SMTPServerOptions } from 'smtp-server';
import { afterTest, freePort, latch, newContext, runScript, started, until } from '../../../test-support/index.js';
import { failureOf, flowTo, sender, smtpServer } from './support.js';

const envelope = { mail_from: 'shop@example.com', mail_to: 'a@example.com' };
const retry = Advices.retry().backOff(0);
const refusal = (responseCode: number) => Object.assign(new Error('Not here'), { responseCode });
const onAuth: SMTPServerOptions['onAuth'] = ({ username, password }, _, done) =>
  password === 'p@ss word' ? done(null, { user: username }) : done(new Error('Wrong'));

describe('connecting', () => {
  test('logs in by credentials() or by URL', async () => {
    const { port, mails } = await smtpServer({ authOptional: false, onAuth });
    await (
      await sender(Mail.outboundAdapter('127.0.0.1').port(port).credentials('one', 'p@ss word'))
    )('x', envelope);
    await (
      await sender(Mail.outboundAdapter(`smtp://two:p%40ss%20word@127.0.0.1:${port}`))
    )('x', envelope);
    expect(mails.map(({ user }) => user)).toEqual(['one', 'two']);
  });

  test('speaks TLS, and checks the certificate', async () => {
    // The server warns that its built-in certificate is fit only for tests.
    const warning = jest.spyOn(console, 'error').mockImplementation(() => undefined);
    const { port, mails } = await smtpServer({ secure: true }).finally(() => warning.mockRestore());
    await expect(sender(Mail.outboundAdapter('127.0.0.1').port(port).protocol('smtps'))).rejects.toThrow('certificate');
    const trusting = Mail.outboundAdapter({ host: '127.0.0.1', port, tls: { rejectUnauthorized: false } });
    await (
      await sender(trusting.protocol('smtps'))
    )('x', envelope);
    expect(mails).toHaveLength(1);
  });

  test('sends no password in the clear to a host that is not this machine', async () => {
    let logins = 0;
    const { port } = await smtpServer({ onAuth: (_auth, _session, done) => done(null, { user: ++logins }) });
    // The name is never looked up: the socket to the test's server is supplied.
    const getSocket: SMTPPoolOptions['getSocket'] = (_, done) => {
      const connection = connect(port, '127.0.0.1', () => done(null, { connection }));
    };
    await expect(
      sender(Mail.outboundAdapter({ host: 'mail.invalid', getSocket }).credentials('a', 'b')),
    ).rejects.toThrow('STARTTLS');
    expect(logins).toBe(0);
  });

  test('a server that is down or refuses the login fails the start, with no password shown', async () => {
    for (const port of [await freePort(), (await smtpServer({ onAuth })).port]) {
      const error = await failureOf(sender(Mail.outboundAdapter(`smtp://ann:hunter2@127.0.0.1:${port}`)));
      expect(error.message).toContain(`Cannot connect to SMTP at 127.0.0.1:${port}`);
      expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
    }
  });

  test('reconnects to a server that went away', async () => {
    const first = await smtpServer();
    const flow = flowTo(first.addressed);
    const context = await started(flow);
    const states: boolean[] = [];
    context.events.on('connection', ({ up }) => states.push(up));
    await context.sendAndWait(flow, 'one');
    await first.close();
    await expect(context.sendAndWait(flow, 'two')).rejects.toThrow('was not confirmed');
    const second = await smtpServer({}, first.port);
    await context.sendAndWait(flow, 'three');
    expect([second.mails.length, states]).toEqual([1, [false, true]]);
  });

  test('closes its own connections, and never a given transporter', async () => {
    const { addressed, connections, port, mails } = await smtpServer();
    const transporter = createTransport({ host: '127.0.0.1', port, pool: true });
    afterTest(() => transporter.close());
    for (const flow of [flowTo(addressed), flowTo(Mail.outboundAdapter(transporter))]) {
      await until(() => connections.size === 0);
      const context = await started(flow);
      await context.sendAndWait(flow, 'x', { headers: envelope });
      await context.stop();
    }
    await transporter.sendMail({ from: 'shop@example.com', to: 'a@example.com', text: 'x' });
    expect(mails).toHaveLength(3);
  });

  test('faulty options are refused at once', () => {
    expect(() => Mail.outboundAdapter('')).toThrow('host must be');
    expect(() => Mail.outboundAdapter('127.0.0.1:25')).toThrow('a URL such as');
    expect(() => Mail.outboundAdapter('127.0.0.1').to('nobody')).toThrow("'to'");
    expect(() => Mail.outboundAdapter(createTransport({ jsonTransport: true })).port(25)).toThrow('cannot change');
  });
});

describe('refusals', () => {
  test.each([
    [451, 3],
    [550, 1],
  ])('a %i is tried %i times', async (code, expected) => {
    let tries = 0;
    const { addressed } = await smtpServer({ onRcptTo: (_to, _session, done) => (tries++, done(refusal(code))) });
    const cause = (await failureOf((await sender(addressed.advice(retry)))('x'))).cause as MailRejectedError;
    expect(cause).toBeInstanceOf(MailRejectedError);
    expect([cause.responseCode, cause.response, cause.rejected, tries]).toEqual([
      code,
      `${code} Not here`,
      ['a@example.com'],
      expected,
    ]);
  });

  test('one refused recipient is a failure, and the others get no second copy', async () => {
    const { addressed, mails } = await smtpServer({
      onRcptTo: ({ address }, _, done) => done(address === 'b@example.com' ? refusal(450) : undefined),
    });
    const error = await failureOf((await sender(addressed.cc('b@example.com').advice(retry)))('x'));
    const { accepted, rejected } = error.cause as MailRejectedError;
    expect([accepted, rejected, mails.length]).toEqual([['a@example.com'], ['b@example.com'], 1]);
    expect(error.message).toContain('1 of 2 recipients with code 450');
    expect(inspect(error)).not.toContain('example.com');
  });

  test.each(['sendTimeout', 'stop'])('a server that never confirms is left at the %s', async (end) => {
    const [clock, received] = [new VirtualClock(), latch()];
    const { addressed, connections } = await smtpServer({
      onData: (stream) => stream.resume().on('end', received.open),
    });
    const flow = flowTo(addressed.sendTimeout(5000));
    const context = newContext({ clock }).register(flow);
    await context.start();
    const failure = failureOf(context.sendAndWait(flow, 'x'));
    await received.promise;
    await (end === 'stop' ? context.stop({ timeout: 1 }) : clock.advance(5000));
    expect((await failure).message).toContain(end === 'stop' ? 'stopped' : 'timed out after 5000 ms');
    await until(() => connections.size === 0);
  });
});

test('the example mails its receipts to a server of its own, or to the one it is given', async () => {
  const stdout = 'first@example.com got: Receipt for order 1\nsecond@example.com got: Receipt for order 2\n';
  const run = (SMTP_URL?: string) => runScript('examples/mail-receipts.ts', [], { env: { SMTP_URL } });
  expect(await run()).toEqual({ code: 0, stdout, stderr: '' });
  const { url, mails } = await smtpServer();
  expect(await run(url)).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(mails.map(({ attachments }) => attachments[0]?.filename)).toEqual(['order.json', 'order.json']);
});
