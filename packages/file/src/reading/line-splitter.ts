import type { HeaderValues } from '@sluice/core';
import { check } from '@sluice/core/adapter';
import { FileSplitterSpec, type LineParser, type PartSink } from './splitter-spec.js';

/** Comes before a file's first line or after its last. */
export interface FileMarker {
  /** Which of the two it is. */
  readonly mark: 'START' | 'END';
  /** The file's path, or the name of the bytes that were read. */
  readonly filePath: string;
  /** How many lines have been sent. */
  readonly lineCount: number;
}

interface Settings {
  readonly markers?: boolean;
  readonly skipBlankLines?: boolean;
  readonly firstLineAsHeader?: string;
}

/** Splits a file into its lines. */
export class LineSplitterSpec<P = string> extends FileSplitterSpec<P, Settings> {
  readonly type = 'file:splitter';

  /** Sends a `FileMarker` before the lines and another after them. A file that fails gets no `END`. */
  markers(markers = true): LineSplitterSpec<string | FileMarker> {
    return this.retyped({ markers });
  }

  /** Passes over lines that are empty or all white space. */
  skipBlankLines(skipBlankLines = true): this {
    return this.with({ skipBlankLines });
  }

  /** Puts the first line in a header of this name on all the others, and does not send it. */
  firstLineAsHeader(name: string): this {
    return this.with({ firstLineAsHeader: check.text('firstLineAsHeader', name) });
  }

  protected parser(sink: PartSink<P>): LineParser {
    const { markers, skipBlankLines, firstLineAsHeader } = this.settings;
    let headers: HeaderValues | undefined;
    let lineCount = 0;
    let lastLine = 0;
    const mark = (mark: FileMarker['mark']): void => {
      const marker: FileMarker = { mark, filePath: sink.source, lineCount };
      if (markers) sink.part(marker as P, lastLine, { file_marker: mark });
    };
    mark('START');
    return {
      line(text, number) {
        lastLine = number;
        if (skipBlankLines && text.trim() === '') return;
        if (firstLineAsHeader !== undefined && headers === undefined) {
          headers = { [firstLineAsHeader]: text };
        } else {
          lineCount++;
          sink.part(text as P, number, headers);
        }
      },
      unreadable(error) {
        // The next line must not pass for the first.
        if (firstLineAsHeader !== undefined && headers === undefined) throw error;
        sink.reject(error);
      },
      end: () => mark('END'),
    };
  }
}
