import { IntegrationFlow, type HeaderValues, type MessagingError } from '@sluice/core';
import type { XmlError } from '@sluice/xml';
import { started } from '../../../test-support/index.js';

/** Starts a flow of one `transform`, and gives functions for its result and for the cause of its failure. */
export async function transforming(spec: any) {
  const flow = IntegrationFlow.of<any>().transform(spec).get();
  const context = await started(flow);
  const result = (payload: unknown, headers?: HeaderValues): Promise<any> =>
    context.sendAndReceive(flow, payload, { headers });
  const failure = (payload: unknown, headers?: HeaderValues): Promise<XmlError> =>
    result(payload, headers).then(
      () => Promise.reject(new Error('The step did not fail.')),
      (error: MessagingError) => error.cause as XmlError,
    );
  return { result, failure };
}
