import type { Http2ServerResponse } from "node:http2";
import type { Socket } from "node:net";
import { remembered } from "../common/lists.js";
import type { Scope } from "../index.js";
import type { IncomingMessage, ServerResponse } from "./node-types.js";
import type { OpenScope } from "./request-scope.js";

const waitingOn = new WeakMap<Socket, Set<() => void>>();

/** Tells a scope when its response is over or its client has gone. An upgraded request has no response. */
export function untilResponseEnds(
  { scope, end }: OpenScope,
  { socket }: IncomingMessage,
  response: ServerResponse | undefined,
): Scope {
  // Over HTTP/2 a response to HEAD counts as finished from the start, so only its stream can tell.
  const stream = (response as Partial<Http2ServerResponse> | undefined)?.stream;
  if (typeof stream?.respond === "function") {
    if (stream.destroyed) end();
    else stream.once("close", end);
  } else if (response?.writableFinished || response?.destroyed || socket.destroyed) {
    end();
  } else {
    // A pipelined response that is still waiting its turn hears nothing when the connection closes.
    const endings = remembered(waitingOn, socket, () => {
      const all = new Set<() => void>();
      socket.once("close", () => all.forEach((each) => each()));
      return all;
    });
    const finish = (): void => void (endings.delete(finish) && end());
    endings.add(finish);
    response?.once("finish", finish).once("close", finish);
  }
  return scope;
}
