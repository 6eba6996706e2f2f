/* eslint-disable @typescript-eslint/ban-ts-comment */
/** @ts-ignore A project without Node's types must still compile. A comment of this form reaches the declarations. */
export type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
