// CommonJS, so that iconv-lite loads only when a charset needs it, and a bundler can still follow the call.
// eslint-disable-next-line @typescript-eslint/no-require-imports
exports.load = () => require('iconv-lite');
