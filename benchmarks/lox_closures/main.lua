local function range(from, to)
  return function()
    if from >= to then return nil end
    from = from + 1
    return from - 1
  end
end

local function map(f, source)
  return function()
    local item = source()
    if item == nil then return nil end
    return f(item)
  end
end

local function filter(keep, source)
  return function()
    local item = source()
    while item ~= nil and not keep(item) do item = source() end
    return item
  end
end

local function adder(n) return function(x) return x + n end end
local function above(n) return function(x) return x > n end end

local function run(rounds)
  local total = 0
  for round = 0, rounds - 1 do
    local items = map(adder(-round - 15), filter(above(round + 9), map(adder(round), range(0, 21))))
    for item in items do total = total + item end
    total = total + 1
  end
  return total
end

print(run(150000))
