local function digit(d, one, five, ten)
  if d == 9 then return one .. ten end
  if d == 4 then return one .. five end
  local text = ""
  if d >= 5 then
    text = five
    d = d - 5
  end
  for _ = 1, d do text = text .. one end
  return text
end

local function search(wanted)
  local found = 0
  for h = 0, 9 do
    for t = 0, 9 do
      for u = 0, 9 do
        local numeral = digit(h, "C", "D", "M") .. digit(t, "X", "L", "C") .. digit(u, "I", "V", "X")
        if numeral == wanted then found = 100 * h + 10 * t + u end
      end
    end
  end
  return found
end

local total = 0
for _ = 1, 600 do total = total + search("CMXLIV") + search("DCCCLXXXVIII") end
print(total)
