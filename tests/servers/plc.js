// Runs node-opcua servers for the tests. Takes one JSON command a line, and answers each with one JSON line.
const readline = require("readline");
const path = require("path");
const answer = (message) => process.stdout.write(`ANSWER ${JSON.stringify(message)}\n`);
console.log = console.error;
const ua = require("node-opcua");

const plcs = new Map();
const decode = (value) => (value && value.number ? Number(value.number) : value);
const encode = (value) => (typeof value === "number" && !isFinite(value) ? { number: `${value}` } : value);
const date = (seconds) => (seconds === null ? null : new Date(Math.round(seconds * 1000)));

function variant(tag, value) {
  const arrayType = Array.isArray(value) && !tag.type.endsWith("64") ? "Array" : "Scalar";
  return new ua.Variant({ dataType: tag.type, arrayType, value });
}

function statusCode(status) {
  const [name, ...bits] = status.split("|");
  return bits.length ? ua.StatusCodes.makeStatusCode(ua.StatusCodes[name], bits.join(" | ")) : ua.StatusCodes[name];
}

function dataValue(tag, value, status, time) {
  return new ua.DataValue({
    value: variant(tag, value),
    statusCode: statusCode(status),
    sourceTimestamp: time === undefined ? new Date() : date(time),
    serverTimestamp: new Date(),
  });
}

function folderOf(plc, namespace, names) {
  let parent = plc.server.engine.addressSpace.rootFolder.objects;
  for (const browseName of names) {
    parent = parent.getFolderElementByName(browseName) || namespace.addFolder(parent, { browseName });
  }
  return parent;
}

function addTag(plc, tag) {
  const space = plc.server.engine.addressSpace;
  const namespace = space.registerNamespace(tag.namespace);
  const access = `CurrentRead${tag.writable ? " | CurrentWrite" : ""}${tag.history ? " | HistoryRead" : ""}`;
  const options = {
    organizedBy: folderOf(plc, namespace, tag.folder),
    nodeId: `s=${tag.name}`,
    browseName: { name: tag.name, namespaceIndex: namespace.index },
    displayName: tag.display_name || tag.name,
    description: tag.description || undefined,
    dataType: tag.declared_type || tag.type,
    valueRank: Array.isArray(tag.value) ? 1 : -1,
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 100,
  };
  const node = tag.unit
    ? namespace.addAnalogDataItem({
        ...options,
        engineeringUnits: ua.makeEUInformation("C62", tag.unit, tag.unit),
        engineeringUnitsRange: { low: 0, high: 100 },
      })
    : namespace.addVariable(options);
  const held = { ...tag, node, value: decode(tag.value), status: "Good", time: undefined, stored: [] };
  if (tag.history) keepHistory(space, held);
  answerFrom(plc, held);
  plc.tags.set(`${tag.namespace} ${tag.name}`, held);
}

// The PLC's side of a tag: any value, status and timestamp can be served, and every write is recorded.
function answerFrom(plc, tag) {
  tag.node.readValue = () => dataValue(tag, tag.value, tag.status, tag.time);
  const write = tag.node.writeValue.bind(tag.node);
  tag.node.writeValue = (context, written, range, done) => {
    if (written.sourceTimestamp || written.serverTimestamp || written.statusCode.value !== 0) {
      return done(null, ua.StatusCodes.BadWriteNotSupported);
    }
    write(context, written, range, (error, status) => {
      if (!error && status.isGood()) {
        tag.value = written.value.value;
        plc.writes.push([tag.name, encode(tag.value)]);
      }
      done(error, status);
    });
  };
}

function keepHistory(space, tag) {
  const historian = {
    push: async () => {},
    extractDataValues: ({ startTime, endTime }, most, reversed, _, done) => {
      const inside = tag.stored.filter((each) => each.sourceTimestamp >= startTime && each.sourceTimestamp < endTime);
      done(null, most ? inside.slice(0, most) : inside);
    },
  };
  space.installHistoricalDataNode(tag.node, { historian });
}

const commands = {
  async start(_, { id, port, pki, server_pki, namespaces, tags, users, security, limits, certificate }) {
    const trust = new ua.OPCUACertificateManager({
      rootFolder: path.join(pki, server_pki),
      automaticallyAcceptUnknownCertificate: server_pki !== "strict",
      disableFileWatchers: true,
    });
    const server = new ua.OPCUAServer({
      port,
      host: "127.0.0.1",
      hostname: "127.0.0.1",
      serverInfo: { applicationUri: "urn:test:plc" },
      serverCertificateManager: trust,
      userCertificateManager: trust,
      certificateFile: certificate[0],
      privateKeyFile: certificate[1],
      securityModes: security.map((each) => ua.MessageSecurityMode[each === "none" ? "None" : "SignAndEncrypt"]),
      securityPolicies: security.map((each) => ua.SecurityPolicy[each === "none" ? "None" : "Basic256Sha256"]),
      allowAnonymous: !users,
      userManager: { isValidUser: (name, password) => Boolean(users) && users[name] === password },
      serverCapabilities: limits,
    });
    await server.initialize();
    const plc = { server, tags: new Map(), writes: [] };
    namespaces.forEach((uri) => server.engine.addressSpace.registerNamespace(uri));
    tags.forEach((tag) => addTag(plc, tag));
    await server.start();
    plcs.set(id, plc);
  },
  async stop(plc, { id }) {
    plcs.delete(id);
    await plc.server.shutdown(0);
  },
  add: (plc, { tag }) => addTag(plc, tag),
  remove(plc, { key }) {
    plc.server.engine.addressSpace.deleteNode(plc.tags.get(key).node);
    plc.tags.delete(key);
  },
  set(plc, { key, value, status, time }) {
    Object.assign(plc.tags.get(key), { value: decode(value), status, time: time === "now" ? undefined : time });
  },
  get: (plc, { key }) => encode(plc.tags.get(key).value),
  record(plc, { key, points }) {
    const tag = plc.tags.get(key);
    for (const [time, value, status] of points) tag.stored.push(dataValue(tag, value, status || "Good", time));
    tag.stored.sort((a, b) => a.sourceTimestamp - b.sourceTimestamp);
  },
  skew(plc, { seconds }) {
    const clock = plc.server.engine.addressSpace.findNode("i=2258");
    const now = () => new Date(Date.now() + seconds * 1000);
    clock.readValue = () => new ua.DataValue({ value: { dataType: "DateTime", value: now() } });
  },
  writes: (plc) => plc.writes,
  sessions: (plc) => Object.values(plc.server.engine._sessions).map((session) => session.sessionTimeout / 1000),
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const message = JSON.parse(line);
    try {
      answer({ result: (await commands[message.command](plcs.get(message.id), message)) ?? null });
    } catch (error) {
      answer({ error: error.stack });
    }
  }
  process.exit(0);
})();
