-- Asks with a fresh Hash1 each time, and counts only the responses that succeeded.
-- With a token, each request also names a fresh account, which is the most work for the table.

local threads = 0

function setup(thread)
  threads = threads + 1
  thread:set("seed", tonumber(os.getenv("SEED")) + threads)
end

local template
local random = math.random

function init()
  math.randomseed(seed)
  local path = "/" .. os.getenv("BLINDHASH_APP_ID") .. "/" .. string.rep("0", 104) .. "%08x%08x%08x/1"
  local token = os.getenv("BLINDHASH_TOKEN")
  if token ~= "" then
    path = path .. "/" .. string.rep("0", 16) .. "%08x%08x"
    wrk.headers["Authorization"] = "Bearer " .. token
  end
  template = wrk.format("GET", path)
end

function request()
  local a, b, c = random(0x7fffffff), random(0x7fffffff), random(0x7fffffff)
  return template:format(a, b, c, a, b)
end

function done(summary)
  local answers = summary.requests - summary.errors.status
  print("answers a second " .. answers / summary.duration * 1e6)
end
