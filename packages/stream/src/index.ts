import { HandlerSpec, Wire, type MessageHandler } from '@sluice/core/adapter';

class StdoutSpec extends HandlerSpec<unknown, void> {
  readonly type = 'stream:outbound';

  open(): MessageHandler<unknown, void> {
    return { handle: (payload) => void process.stdout.write(`${String(Wire.serialize(payload))}\n`) };
  }
}

/** Adapters for Node streams. */
export const Streams = { stdout: (): StdoutSpec => new StdoutSpec({}) };
