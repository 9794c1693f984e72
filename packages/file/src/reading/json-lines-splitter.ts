import { ContentError, TextCodec } from '@sluice/stream';
import { FileSplitterSpec, type LineParser, type PartSink } from './splitter-spec.js';

/** Splits a JSON Lines file into its values. Blank lines are passed over. */
export class JsonLinesSplitterSpec<P = unknown> extends FileSplitterSpec<P> {
  readonly type = 'file:jsonLinesSplitter';

  protected parser(sink: PartSink<P>): LineParser {
    return {
      line(text, number) {
        const value = TextCodec.jsonLine(text, sink.source, number);
        if (value instanceof ContentError) sink.reject(value);
        else if (value !== undefined) sink.part(value as P, number);
      },
    };
  }
}
