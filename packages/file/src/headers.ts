import type {} from '@sluice/core';

declare module '@sluice/core' {
  interface MessageHeaders {
    /** The file's name, without its directory. An outbound adapter writes to this name by default. */
    readonly file_name?: string;
    /** The absolute path of the file that the message came from. */
    readonly file_originalFile?: string;
    /** That file's path within the inbound adapter's directory. */
    readonly file_relativePath?: string;
    /** The line on which a part of a file begins, from 1. */
    readonly file_lineNumber?: number;
    /** Set on the markers that a splitter sends before and after a file's lines. */
    readonly file_marker?: 'START' | 'END';
    /** The row of column names that goes with the rows that `Files.toCsv()` made. */
    readonly file_csvHeader?: string;
  }
}

/** What a file's name ends with while it is being written. */
export const TEMPORARY_SUFFIX = '.writing';
