import { Fault } from '../message/errors.js';
import { andThen } from '../util/awaitable.js';

/** One thing that is wrong with a payload. */
export interface SchemaIssue {
  /** What is wrong. */
  readonly message: string;
  /** Where. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type SchemaResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** A schema of any library that implements Standard Schema, such as zod or valibot. */
export interface StandardSchema<Output = unknown> {
  /** The standard's entry point. */
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** The `cause` of a failure with the code `'INVALID'`. */
export class ValidationError extends Error {
  override name = 'ValidationError';

  constructor(
    /** Everything that the schema found. */
    readonly issues: readonly SchemaIssue[],
  ) {
    const more = issues.length > ISSUES_SHOWN ? `; and ${issues.length - ISSUES_SHOWN} more` : '';
    super(issues.slice(0, ISSUES_SHOWN).map(describe).join('; ') + more);
  }
}

const ISSUES_SHOWN = 5;

function describe({ path = [], message }: SchemaIssue): string {
  const place = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment)).join('.');
  return place === '' ? message : `${place}: ${message}`;
}

/** A transformer's function that gives the schema's output. */
export function validating(schema: StandardSchema): (payload: unknown) => unknown {
  return (payload) =>
    andThen(schema['~standard'].validate(payload), (result) => {
      if (result.issues === undefined) return result.value;
      const cause = new ValidationError(result.issues);
      throw new Fault('INVALID', `got an invalid payload: ${cause.message}`, { cause });
    });
}
