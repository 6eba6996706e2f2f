import { publish, publishAsync, publishThroughEmits } from "./publish.js";
import { queued } from "./queued.js";
import { request, requestThroughMiddleware } from "./request.js";
import { resolve } from "./resolve.js";
import { requestScoped } from "./scoped.js";
import { webRequest } from "./web.js";

/** The workloads that have peers. */
export const workloads = {
  "web request": webRequest,
  publish,
  "publish, emits": publishThroughEmits,
  "publish, async": publishAsync,
  request,
  "request, middleware": requestThroughMiddleware,
  "request, scoped": requestScoped,
  resolve,
  queued,
};
