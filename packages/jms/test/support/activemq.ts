import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { IntegrationFlow, type HeaderValues, type MessageHeaders } from '@sluice/core';
import type { InboundSpec } from '@sluice/core/adapter';
import { Jms, type JmsConnection, type JmsConnectionOptions } from '@sluice/jms';
import { freePort, ROOT, started } from '../../../../test-support/index.js';

const LIB = join(process.env.ACTIVEMQ_HOME ?? '/usr/share/activemq', 'lib');
const CLASS_PATH = [join(LIB, '*'), join(LIB, 'optional/*')].join(delimiter);

/** A real broker with a real JMS client, in one JVM. See Peer.java. */
export class ActiveMq {
  port = 0;
  private directory = '';
  private java!: ChildProcessWithoutNullStreams;
  private lines!: AsyncIterator<string>;
  private errors = '';
  private names = 0;

  /** Starts it, on the same port and data as before if it has run already. */
  async start(): Promise<void> {
    this.port ||= await freePort();
    this.directory ||= mkdtempSync(join(tmpdir(), 'sluice-activemq-'));
    const source = join(ROOT, 'packages/jms/test/support/Peer.java');
    const options = ['-Xmx256m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', CLASS_PATH];
    this.java = spawn('java', [...options, source, this.directory, String(this.port)]);
    this.java.stderr.on('data', (text) => (this.errors += text));
    this.lines = createInterface({ input: this.java.stdout })[Symbol.asyncIterator]();
    await this.answer();
  }

  async kill(): Promise<void> {
    if (this.java.kill('SIGKILL')) await once(this.java, 'exit');
  }

  async dispose(): Promise<void> {
    await this.kill();
    rmSync(this.directory, { recursive: true, force: true });
  }

  connection(options: JmsConnectionOptions = {}): JmsConnection {
    return Jms.connection({ host: '127.0.0.1', port: this.port, ...options });
  }

  newName(): string {
    return `test.${++this.names}`;
  }

  /** Has the Java client carry out a command, and gives the fields of the message that it got, if any. */
  async ask(
    command: 'send' | 'receive' | 'request' | 'serve',
    queue: string,
    body: string | Buffer = '',
    properties = {},
  ) {
    const content = typeof body === 'string' ? ['text', body] : ['bytes', body.toString('hex')];
    const words = [command, queue, ...content, ...Object.entries<string>(properties).flat()];
    this.java.stdin.write(`${words.map((word) => Buffer.from(word).toString('hex')).join(' ')}\n`);
    const fields = await this.answer();
    return Object.fromEntries(fields.flatMap((name, index) => (index % 2 === 0 ? [[name, fields[index + 1]]] : [])));
  }

  /** Sends through a connection of its own, and closes that. */
  async publish(destination: string, payloads: readonly unknown[], headers?: HeaderValues): Promise<void> {
    const flow = IntegrationFlow.of<unknown>().handle(Jms.outboundAdapter(this.connection(), destination)).get();
    const context = await started(flow);
    await Promise.all(payloads.map((payload) => context.send(flow, payload, { headers })));
    await context.stop();
  }

  private async answer(): Promise<string[]> {
    const { value, done } = await this.lines.next();
    if (done) throw new Error(`The broker has exited: ${this.errors}`);
    return (value as string).split(' ').map((word) => Buffer.from(word, 'hex').toString());
  }
}

/** Starts a context that keeps what a source gives. */
export async function collect<P>(spec: InboundSpec<P>) {
  const [payloads, headers] = [[] as P[], [] as MessageHeaders[]];
  const keep = (payload: P, own: MessageHeaders): void => void (payloads.push(payload), headers.push(own));
  return { payloads, headers, context: await started(IntegrationFlow.from(spec).handle(keep).get()) };
}
